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
    """Replace ``{Parameters}`` and ``{Attributes}`` by the source's own entries."""

    def fill(target: Documented) -> Documented:
        if target.__doc__ and source.__doc__:  # python -OO drops docstrings.
            target.__doc__ = re.sub(
                r"\{(Parameters|Attributes)\}",
                lambda match: _entries(cleandoc(source.__doc__), match[1], without),
                cleandoc(target.__doc__),
            )
        return target

    return fill


def _entries(docstring: str, section: str, without: Collection[str]) -> str:
    heading = f"{section}\n{'-' * len(section)}\n"
    body = re.split(r"\n\n(?=\S)", docstring.split(heading)[1])[0]
    entries = re.split(r"\n(?=\S)", body)
    return "\n".join(entry for entry in entries if entry.split()[0] not in without)
