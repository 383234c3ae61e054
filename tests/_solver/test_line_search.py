"""The length along a step, against SciPy's minimum of the same line."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import TIGHT, assert_same_model, make_data

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._solver.line_search import Line, best_length, is_worth_searching


@pytest.mark.parametrize("curvature", [0, 0.05, 0.5])
@pytest.mark.parametrize("limit", [0, 0.1, 0.4])
@pytest.mark.parametrize("rate", [0.7, 1, 2, 4])
def test_a_loss_that_flattens_exponentially(rate, limit, curvature):
    def value(t):
        return np.exp(-rate * t) + limit * t + curvature * t * t / 2

    last_slope = limit + curvature - rate * np.exp(-rate)
    line = Line(limit - rate, last_slope, value(1) - value(0), curvature)
    best = minimize_scalar(value, bounds=(0.3, 4)).x
    assert best_length(line, 4) == pytest.approx(best, rel=0.04)


@pytest.mark.parametrize("least", [0.1, 0.6, 2.5, 50])
def test_a_parabola_within_the_bounds(least):
    line = Line(-least, 1 - least, 0.5 - least, 0)
    assert best_length(line, 4) == pytest.approx(np.clip(least, 0.3, 4), rel=0.02)


def test_a_loss_that_curves_down():
    assert best_length(Line(-1, -2, -1.5, 0), 3) == 3
    assert best_length(Line(-1, 0.5, -0.25, 2), 3) == 1


def test_only_a_descent_that_ends_on_a_slope_is_searched():
    assert is_worth_searching(-1, -0.5) and is_worth_searching(-1, 0.5)
    assert not is_worth_searching(-1, 0.01) and not is_worth_searching(1, -0.5)


def test_the_search_saves_iterations_and_keeps_the_model(loss, n_classes):
    X, y = make_data(n_classes)
    X[:, 0] += 3 * y
    shared = {"loss": loss, "solver_options": {"start": "zero"}, **TIGHT}
    model = ARCSigmoidClassifier(**shared).fit(X, y)
    plain = ARCSigmoidClassifier(line_search=False, **shared).fit(X, y)
    assert_same_model(model, X, plain)
    assert model.n_iter_ < plain.n_iter_
    assert np.diff(model.history_["loss"]).max() < 1e-15
