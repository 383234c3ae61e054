"""Draws of rows are unbiased, and a few heavy rows do not use them up."""

from types import SimpleNamespace

import numpy as np
import pytest

from sklearn_arc._rows.sampling import draw_in_proportion, draw_uniformly


@pytest.mark.parametrize("heaviest", [1.0, 1e12])
def test_a_weighted_sample_estimates_the_sum_of_the_light_rows(heaviest):
    rng = np.random.default_rng(0)
    masses, values = rng.uniform(0.2, 1, 2000), rng.uniform(size=2000)
    masses[:10], values[:10] = heaviest, 0
    draws = [draw_in_proportion(masses, 200, rng) for _ in range(200)]
    estimates = [values[rows] @ factors for rows, factors in draws]
    assert np.mean(estimates) == pytest.approx(values.sum(), rel=0.01)
    assert all(150 < len(rows) <= 200 for rows, _ in draws)


def test_heavy_rows_count_exactly_once_and_empty_ones_never():
    masses = np.r_[np.full(5, 1e12), np.zeros(500), np.ones(500)]
    rows, factors = draw_in_proportion(masses, 100, np.random.default_rng(0))
    assert rows[:5].tolist() == [0, 1, 2, 3, 4] and factors[:5].tolist() == [1] * 5
    assert rows[5:].min() >= 505


def test_rows_are_int64_where_numpy_would_give_int32():
    rng = SimpleNamespace(choice=lambda *_, **__: np.array([7, 2], np.int32))
    rows = draw_uniformly(10, 2, rng).rows
    assert rows.dtype == np.int64 and rows.tolist() == [2, 7]
