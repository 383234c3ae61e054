"""Divides a sample among the chunks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.sampling import round_systematically


class Draw(NamedTuple):
    """One chunk's part in a sample. The seed lets any task draw it again."""

    size: int
    seed: int
    #: One over the probability that the chunk is drawn from, to keep sums unbiased.
    factor: float

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


def share_out(
    size: int, masses: np.ndarray, lengths: np.ndarray, rng: np.random.Generator
) -> dict[int, Draw]:
    """Return each chunk's draw, with sizes in proportion to ``masses``.

    A sample as large as the data takes every row once.
    """
    if size >= lengths.sum():
        return {index: Draw(n, 0, 1.0) for index, n in enumerate(lengths.tolist())}
    if not 0 < masses.sum() < np.inf:
        masses = lengths
    expected = masses / masses.sum() * size
    sizes = round_systematically(expected, rng)
    seeds = rng.integers(2**63, size=len(masses))
    return {
        index: Draw(int(sizes[index]), int(seeds[index]), 1 / min(expected[index], 1))
        for index in sizes.nonzero()[0].tolist()
    }
