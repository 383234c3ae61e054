"""The penalties that a search tries, in both spellings."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

_DEFAULT_COUNT = 10


class Grid(NamedTuple):
    #: How the user spelt them: "C" or "alpha".
    name: str
    #: Each has an entry for every candidate: all the Cs for one ratio, then the next.
    Cs: np.ndarray
    alphas: np.ndarray
    l1_ratios: np.ndarray
    n_Cs: int

    @property
    def values(self) -> np.ndarray:
        return self.Cs if self.name == "C" else self.alphas

    @property
    def params(self) -> list[dict[str, float]]:
        params = [{self.name: value} for value in self.values.tolist()]
        if self.l1_ratios.any():
            for own, ratio in zip(params, self.l1_ratios.tolist(), strict=True):
                own["l1_ratio"] = ratio
        return params

    def paths(self) -> list[tuple[float, list[int]]]:
        """Return each ratio with its candidates' places, from the least C up."""
        order = self.Cs[: self.n_Cs].argsort()
        starts = range(0, len(self.Cs), self.n_Cs)
        return [(float(self.l1_ratios[at]), (at + order).tolist()) for at in starts]


def read_grid(Cs: Any, alphas: Any, l1_ratios: Any) -> Grid:
    ratios = _numbers(l1_ratios)
    if not (ratios.size and ((ratios >= 0) & (ratios <= 1)).all()):
        raise ValueError(
            f"l1_ratios must be a list of numbers from 0 to 1; got {l1_ratios!r}."
        )
    name, *spellings = _read_strengths(Cs, alphas)
    Cs, alphas = (np.tile(values, len(ratios)) for values in spellings)
    n_Cs = len(spellings[0])
    return Grid(name, Cs, alphas, ratios.repeat(n_Cs), n_Cs)


def _read_strengths(Cs: Any, alphas: Any) -> tuple[str, np.ndarray, np.ndarray]:
    if alphas is None:
        values = np.logspace(-4, 4, Cs) if _is_count(Cs) else _numbers(Cs)
        if not (values.size and (values > 0).all()):
            raise _refusal("Cs", Cs, "positive numbers")
        return "C", values, inverses(values)
    if not (_is_count(Cs) and Cs == _DEFAULT_COUNT):
        raise ValueError(
            f"Set either Cs or alphas, which are 1/Cs, but not both; got Cs={Cs!r} and "
            f"alphas={alphas!r}. To use alphas, leave Cs at its default, 10."
        )
    values = np.logspace(4, -4, alphas) if _is_count(alphas) else _numbers(alphas)
    if not (values.size and ((values >= 0) & (values < np.inf)).all()):
        raise _refusal("alphas", alphas, "finite numbers of at least 0")
    return "alpha", inverses(values), values


def inverses(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(values)  # The inverse of −0.0 is not to be negative.


def _is_count(value: Any) -> bool:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    return is_whole and int(value) >= 1


def _numbers(values: Any) -> np.ndarray:
    """Return a list of numbers as floats, and anything else as an empty array."""
    try:
        array = np.asarray(values)
    except ValueError:  # A ragged list.
        return np.empty(0)
    is_list = array.ndim == 1 and array.dtype.kind in "iuf"
    return array.astype(float) if is_list else np.empty(0)


def _refusal(name: str, value: Any, allowed: str) -> ValueError:
    return ValueError(
        f"{name} must be a count of at least 1, or a list of {allowed}; got {value!r}."
    )
