"""The kernels in use: compiled where they load, else their NumPy twins."""

from __future__ import annotations

import os
import warnings
from importlib import import_module
from types import ModuleType

from . import twins

#: Entries of X times classes, from which the twins' slowness is worth a warning.
_LARGE_FIT = 1_000_000


def _choose() -> tuple[ModuleType, str | None]:
    if os.environ.get("SKLEARN_ARC_KERNELS") == "numpy":
        return twins, None
    try:
        return import_module("._compiled", __package__), None
    except Exception as error:  # A build for another SciPy raises a TypeError.
        return twins, f"{type(error).__name__}: {error}"


#: The kernels, and why the compiled ones did not load, if they were tried.
active, failure = _choose()
_untold = [failure] if failure else []


def warn_once_if_slow(n_stored: int, n_classes: int) -> None:
    """Tell the first large fit why it runs on the twins."""
    if not _untold or n_stored * (n_classes if n_classes > 2 else 1) < _LARGE_FIT:
        return
    try:
        reason = _untold.pop()
    except IndexError:  # A fit in another thread was first.
        return
    warnings.warn(
        f"The compiled kernels of sklearn-arc did not load ({reason}), so fits use "
        "slower NumPy code. Reinstall sklearn-arc with a C compiler and this SciPy, "
        "or set SKLEARN_ARC_KERNELS=numpy to choose NumPy and silence this.",
        RuntimeWarning,
        stacklevel=2,
    )
