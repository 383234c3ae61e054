"""The kernels in use: the fastest compiled ones that load, else their NumPy twins."""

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
    kernels: ModuleType = twins
    try:
        baseline = import_module("._compiled", __package__)
        names, kernels = baseline.faster_modules, baseline
        for name in names:  # On another processor, even importing them could crash.
            kernels = import_module(f".{name}", __package__)
    except Exception as error:  # A damaged or stale build can raise anything.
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
    warnings.warn(
        f"The compiled kernels of sklearn-arc did not load ({reason}), so fits use "
        "slower NumPy code. Reinstall sklearn-arc from a wheel or with a C compiler, "
        "or set SKLEARN_ARC_KERNELS=numpy to choose NumPy and silence this.",
        RuntimeWarning,
        stacklevel=2,
    )
