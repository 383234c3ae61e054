"""What a fit learns about the columns of X, whatever its penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.interface import Rows
from .settings import Settings

# Medians come from this many rows. Data with fewer is not searched for outliers.
_MEDIAN_ROWS = 101
# With more columns the search costs much, and one outlier matters less.
_MOST_SEARCHED_COLUMNS = 400
# A standard deviation of this many times the range of 9 in 10 rows is due to outliers.
_OUTLIER_RATIO = 100
# Beyond this ratio, the ordinary values of the column are lost in rounding errors.
_GREATEST_RATIO = 1e12


class ColumnStatistics(NamedTuple):
    """Each array but ``with_outliers`` has shape (d,)."""

    mean: np.ndarray
    variance: np.ndarray
    #: The columns in which a few values, such as 999999, dwarf the rest.
    with_outliers: np.ndarray
    #: The mean and the variance, or in those columns estimates that ignore outliers.
    location: np.ndarray
    spread_squared: np.ndarray


def column_statistics(
    rows: Rows, settings: Settings, rng: np.random.Generator, are_original: bool
) -> ColumnStatistics:
    """Measure the columns. Only the user's original columns can hold outliers."""
    mean, variance = rows.moments()
    n, d = rows.n_rows, rows.n_features
    is_affordable = n >= _MEDIAN_ROWS - 1 and d <= min(n, _MOST_SEARCHED_COLUMNS)
    plain = ColumnStatistics(mean, variance, np.empty(0, int), mean, variance)
    if not (are_original and settings.precondition and is_affordable):
        return plain

    values = rows.typical_rows(_MEDIAN_ROWS, rng).astype(float, copy=False)
    values.sort(axis=0)
    last = len(values) - 1
    # Any range that holds 9 in 10 rows covers this one, so most data needs no more.
    low = min(last, last // 10 + 1)
    width = values[last - low] - values[low]
    spreads = np.sqrt(variance)
    if not np.count_nonzero(width[_OUTLIER_RATIO / 2 * width < spreads]):
        return plain

    medians = values[len(values) // 2]
    distances = np.sort(np.abs(values - medians), axis=0)
    deviation, usual = distances[len(values) // 2], distances[9 * len(values) // 10]
    # Most values of an indicator are one number, give or take rounding.
    is_indicator = deviation <= np.minimum(spreads, 1e6) / _GREATEST_RATIO
    deviation = np.where(is_indicator, np.inf, np.maximum(deviation, 1e-100))
    ratios = spreads / np.maximum(deviation, usual)
    if ratios.max() > _GREATEST_RATIO:
        raise ValueError(
            f"Column {ratios.argmax()} of X holds values over {_GREATEST_RATIO:.0e} "
            "times its usual spread. Remove or replace them."
        )
    has_outliers = ratios > _OUTLIER_RATIO
    return ColumnStatistics(
        mean,
        variance,
        with_outliers=has_outliers.nonzero()[0],
        location=np.where(has_outliers, medians, mean),
        spread_squared=np.where(has_outliers, usual * usual, variance),
    )
