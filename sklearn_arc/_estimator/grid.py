"""The penalties that a search tries, in both spellings."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

_DEFAULT_COUNT = 10


class Grid(NamedTuple):
    #: How the user spelt them: "C" or "alpha".
    name: str
    Cs: np.ndarray
    alphas: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.Cs if self.name == "C" else self.alphas

    @property
    def params(self) -> list[dict[str, float]]:
        return [{self.name: value} for value in self.values.tolist()]


def read_grid(Cs: Any, alphas: Any) -> Grid:
    if alphas is None:
        values = np.logspace(-4, 4, Cs) if _is_count(Cs) else _numbers(Cs)
        if not (values.size and (values > 0).all()):
            raise _refusal("Cs", Cs, "positive numbers")
        return Grid("C", values, inverses(values))
    if not (_is_count(Cs) and Cs == _DEFAULT_COUNT):
        raise ValueError(
            f"Set either Cs or alphas, which are 1/Cs, but not both; got Cs={Cs!r} and "
            f"alphas={alphas!r}. To use alphas, leave Cs at its default, 10."
        )
    values = np.logspace(4, -4, alphas) if _is_count(alphas) else _numbers(alphas)
    if not (values.size and ((values >= 0) & (values < np.inf)).all()):
        raise _refusal("alphas", alphas, "finite numbers of at least 0")
    return Grid("alpha", inverses(values), values)


def inverses(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(values)  # The inverse of −0.0 is not to be negative.


def _is_count(value: Any) -> bool:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    return is_whole and int(value) >= 1


def _numbers(values: Any) -> np.ndarray:
    """Return a list of numbers as floats, and anything else as an empty array."""
    array = np.asarray(values)
    is_list = array.ndim == 1 and array.dtype.kind in "iuf"
    return array.astype(float) if is_list else np.empty(0)


def _refusal(name: str, value: Any, allowed: str) -> ValueError:
    return ValueError(
        f"{name} must be a count of at least 1, or a list of {allowed}; got {value!r}."
    )
