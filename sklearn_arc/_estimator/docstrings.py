"""Lets one docstring borrow the entries of another."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from inspect import cleandoc
from typing import Any, TypeVar

Documented = TypeVar("Documented")


def borrows_from(
    source: Any, without: Collection[str] = ()
) -> Callable[[Documented], Documented]:
    """Fill a docstring's ``{name}`` with the source's entry for that parameter.

    ``{Parameters}`` and ``{Attributes}`` take all of a section's but ``without``.
    A ``**params`` entry is never borrowed, since each method has its own use for it.
    """

    def fill(target: Documented) -> Documented:
        if target.__doc__ and source.__doc__:  # python -OO drops docstrings.
            parts = _parts(cleandoc(source.__doc__), without)
            target.__doc__ = cleandoc(target.__doc__).format_map(parts)
        return target

    return fill


def _parts(docstring: str, without: Collection[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for section, body in re.findall(r"(?ms)^(\w+)\n-+\n(.*?)(?=\n\n\S|\Z)", docstring):
        if section in ("Parameters", "Attributes"):
            entries = {text.split()[0]: text for text in re.split(r"\n(?=\S)", body)}
            kept = [
                text
                for name, text in entries.items()
                if name not in without and not name.startswith("*")
            ]
            parts |= {**entries, section: "\n".join(kept)}
    return parts
