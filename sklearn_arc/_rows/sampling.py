"""Draws of rows, each with the factor that makes a sum over them unbiased."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from .._kernels import loader

# A class with less of the weight is too thin in a sample drawn by weight alone.
_RARE_SHARE = 0.1
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Sample(NamedTuple):
    rows: np.ndarray  # Ascending, distinct, and int64 even on 32-bit Python.
    factors: np.ndarray


class _LazyGenerator:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._generator: np.random.Generator | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Copying and pickling look for such names.
            raise AttributeError(name)
        self._generator = self._generator or np.random.default_rng(self._seed)
        setattr(self, name, method := getattr(self._generator, name))
        return method


def lazy_generator(seed: int) -> np.random.Generator:
    """Seed a generator on first use. Seeding is slow, and small fits draw nothing."""
    return cast(np.random.Generator, _LazyGenerator(seed))


def rare_class_boosts(shares: np.ndarray) -> np.ndarray:
    """Return factors on the classes' chances: a rare one needs more than its share."""
    if not np.count_nonzero(shares < _RARE_SHARE):
        return np.ones(len(shares))
    return np.maximum(shares, 1e-300) ** -0.5


def draw_uniformly(n_rows: int, size: int, rng: np.random.Generator) -> Sample:
    """Draw without replacement, so that a sample of every row is exact."""
    if size >= n_rows:
        return _every_row(n_rows)
    rows = np.sort(rng.choice(n_rows, size, replace=False, shuffle=False))
    return Sample(rows.astype(np.int64, copy=False), np.full(size, n_rows / size))


def draw_in_proportion(
    masses: np.ndarray, size: int, rng: np.random.Generator | None, retries: int = 3
) -> Sample:
    """Draw one row from each of ``size`` strata of equal mass.

    The draws are independent, as the sample-size bound needs, and come in row order.
    With no generator they are evenly spread, and the same every time.
    """
    if size >= len(masses):
        return _every_row(len(masses))
    offsets = _even_offsets(size) if rng is None else rng.random(size)
    if not (drawn := loader.active.draw(masses, offsets)):
        return draw_uniformly(len(masses), size, rng or np.random.default_rng(0))
    if retries and 8 * len(drawn[0]) < size:
        is_heavy = masses > 2 * masses.sum() / size
        return _draw_around(is_heavy, masses, size, rng, retries - 1)
    return Sample(*drawn)


def round_systematically(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round at random with no bias, by systematic sampling (Madow, 1949)."""
    return np.diff(np.floor(expected.cumsum() + rng.random()), prepend=0)


def draw_by_chances(chances: np.ndarray, rng: np.random.Generator) -> Sample:
    """Draw each row with its own chance."""
    rows = round_systematically(chances, rng).nonzero()[0].astype(np.int64, copy=False)
    if not len(rows):  # No row has any chance to speak of.
        return Sample(np.zeros(1, np.int64), np.zeros(1))
    return Sample(rows, 1 / chances[rows])


def _every_row(n_rows: int) -> Sample:
    return Sample(np.arange(n_rows, dtype=np.int64), np.ones(n_rows))


@lru_cache(maxsize=4)
def _even_offsets(size: int) -> np.ndarray:
    """Multiples of the golden ratio never fall into step with a periodic row order."""
    return np.arange(size) * _GOLDEN_RATIO % 1


def _draw_around(
    is_heavy: np.ndarray,
    masses: np.ndarray,
    size: int,
    rng: np.random.Generator | None,
    retries: int,
) -> Sample:
    """Take the heavy rows for certain, so that they do not use up the draws."""
    heavy = is_heavy.nonzero()[0]
    light = np.where(is_heavy, 0.0, masses)
    rest = draw_in_proportion(light, size - len(heavy), rng, retries)
    factors = np.zeros(len(masses))
    factors[rest.rows] = rest.factors
    factors[heavy] = 1.0
    rows = factors.nonzero()[0].astype(np.int64, copy=False)
    return Sample(rows, factors[rows])
