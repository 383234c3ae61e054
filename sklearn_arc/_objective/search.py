"""The choice of a length along an accepted step, which itself has length 1."""

from __future__ import annotations

import numpy as np

# Going much further lands rows on the loss's plateau, where nothing pulls them back.
_LONGER = np.array([1.5, 2.2, 3.2])
_SHORTER = np.array([0.6])


def lengths_to_try(first_slope: float, last_slope: float) -> np.ndarray | None:
    """Return lengths to try, or None where the step already ends near the bottom."""
    if abs(last_slope) <= 0.2 * abs(first_slope):
        return None
    return _LONGER if last_slope < 0 else _SHORTER


def best_length(
    origin_value: float, trial_value: float, lengths: np.ndarray, values: np.ndarray
) -> float:
    """Return the first minimum along the line, refined by a parabola."""
    tried = zip(lengths.tolist(), values.tolist(), strict=True)
    line = sorted([(0.0, origin_value), (1.0, trial_value), *tried])
    for (a, fa), (b, fb), (c, fc) in zip(line, line[1:], line[2:], strict=False):
        if fa > fb <= fc:
            left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
            length = b + 0.5 * ((c - b) * right - (b - a) * left) / (left + right)
            return length if abs(length - 1) > 0.1 else 1.0
    return line[-1][0] if line[-1][1] < trial_value else 1.0
