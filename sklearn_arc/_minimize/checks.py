"""Checks the caller's arguments, and the values that the caller's functions return."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np


def check_number(name: str, value: Any) -> float:
    """Return a finite number that is not negative."""
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number >= 0; got {value!r}.")
    return float(value)


def check_count(name: str, value: Any, least: int) -> int:
    """Return a whole number, which may have been written like ``1e4``."""
    if not (isinstance(value, Real) and least <= float(value) and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number >= {least}; got {value!r}.")
    return int(float(value))


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def real_array(name: str, value: Any) -> np.ndarray:
    """Return a float64 copy: the caller's function may reuse its own array."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    return array.astype(np.float64)


def real_vector(name: str, value: Any, size: int) -> np.ndarray:
    """Return a float64 copy with one entry for each unknown."""
    array = real_array(name, value)
    if array.size != size:
        raise ValueError(
            f"{name} must have the shape of x0, ({size},); got {array.shape}."
        )
    return array.reshape(size)


def check_start(x0: Any) -> np.ndarray:
    x = np.atleast_1d(real_array("x0", x0))
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"x0 must be 1-D and not empty; got shape {x.shape}.")
    if not np.isfinite(x).all():
        raise ValueError("x0 contains NaN or infinity. Start from a finite point.")
    return x
