"""The kernels in use: the fastest compiled ones that load, else their NumPy twins."""

from __future__ import annotations

import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from . import twins
from .digest import digest_of_sources

#: Entries of X times classes, from which the twins' slowness is worth a warning.
_LARGE_FIT = 1_000_000
_FOLDER = Path(__file__).parent


def _load(name: str, digest: str | None) -> ModuleType:
    module = import_module(f".{name}", __package__)
    if digest and getattr(module, "digest", None) != digest:
        raise ImportError(f"{name} was compiled before its sources last changed")
    return module


def built(names: list[str]) -> list[str]:
    """Return those of the compiled modules that this installation has."""
    return [name for name in names if find_spec(f".{name}", __package__)]


def _choose() -> tuple[ModuleType, str | None]:
    if (choice := os.environ.get("SKLEARN_ARC_KERNELS")) == "numpy":
        return twins, None
    if choice:
        message = f"SKLEARN_ARC_KERNELS={choice} is ignored. Its only value is numpy."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    kernels: ModuleType = twins
    try:
        # Only a clone has the sources, and only there can they change.
        digest = digest_of_sources(_FOLDER)
        kernels = _load("_compiled", digest)
        # On another processor, even importing a faster module could crash.
        for name in built(kernels.faster_modules):
            kernels = _load(name, digest)
    except Exception as error:  # A damaged build can raise anything.
        return kernels, f"{type(error).__name__}: {error}"
    return kernels, None


#: The kernels, and why faster ones did not load, if any were tried.
active, failure = _choose()
_untold = [failure] if failure and active is twins else []


def warn_once_if_slow(n_stored: int, n_classes: int) -> None:
    """Tell the first large fit why it runs on the twins."""
    if not _untold or n_stored * (n_classes if n_classes > 2 else 1) < _LARGE_FIT:
        return
    try:
        reason = _untold.pop()
    except IndexError:  # A fit in another thread was first.
        return
    # Without that option, pip would reuse the wheel that it built with no compiler.
    remedy = "Reinstall sklearn-arc with a C compiler and pip's --no-cache-dir"
    if digest_of_sources(_FOLDER):  # A clone, which can hide an installed copy.
        remedy = f"Run `pip install -e .` in {_FOLDER.parents[1]} with a C compiler"
    warnings.warn(
        f"The compiled kernels of sklearn-arc did not load ({reason}), so fits use "
        f"slower NumPy code. {remedy}, or set SKLEARN_ARC_KERNELS=numpy to choose "
        "NumPy and silence this.",
        RuntimeWarning,
        stacklevel=2,
    )
