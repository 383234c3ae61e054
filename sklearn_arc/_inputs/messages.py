"""What messages about the input share."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

_MOST_NAMED = 10


def listed(names: Iterable[Any], most: int = _MOST_NAMED) -> str:
    """Quote the first few names, and count the rest."""
    return joined([repr(name) for name in np.asarray(names).tolist()], most)


def joined(texts: list[str], most: int = _MOST_NAMED) -> str:
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def warn_caller(warning: Warning) -> None:
    """Warn at the first line outside this package and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    libraries = ("sklearn_arc.", "sklearn.")
    while frame and str(frame.f_globals.get("__name__")).startswith(libraries):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
