"""The kernels in use: compiled where they were built, else their NumPy twins."""

from __future__ import annotations

import os
from importlib import import_module
from types import ModuleType

from . import twins


def _choose() -> ModuleType:
    if os.environ.get("SKLEARN_ARC_KERNELS") == "numpy":
        return twins
    try:
        return import_module("._compiled", __package__)
    except ImportError:
        return twins


active = _choose()
