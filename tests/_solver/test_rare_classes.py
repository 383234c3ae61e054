"""Classes that are rare, tiny or bunched together are found."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import (
    TIGHT,
    assert_same_model,
    make_data,
    strategies_and_losses,
    tight_fit,
)

from sklearn_arc import ARCSigmoidClassifier


@strategies_and_losses
def test_one_positive_in_two_thousand(fit, loss):
    X = np.random.default_rng(0).standard_normal((20_000, 4))
    y = np.arange(len(X)) < 10
    X[y] += 2
    model = fit(X, y, loss=loss)
    assert model.loss_ < 1.05 * tight_fit(X, y, loss=loss).loss_
    plateau = fit(0 * X, y, loss=loss).loss_  # All rows look negative.
    assert model.loss_ < 0.9 * plateau


@strategies_and_losses
def test_a_class_of_three_rows_among_seven(fit, loss):
    X, y = make_data(6, 600)
    y[:3] = 6
    assert fit(X, y, loss=loss).loss_ < 1.005 * tight_fit(X, y, loss=loss).loss_


def test_a_small_class_far_from_the_rest_is_found(loss):
    X, y = make_data(6, 1000)
    X[:3], y[:3] = X[:3] / 3 + [4, -4, 4, -4], 6
    assert_array_equal(ARCSigmoidClassifier(loss=loss).fit(X, y).predict(X[:3]), 6)


@pytest.mark.parametrize("by", ["class", "time"])
@strategies_and_losses
def test_sorted_rows(fit, n_classes, by, loss):
    X, y = make_data(n_classes, 3000)
    order = np.argsort(y if by == "class" else X[:, 0])
    assert_same_model(
        fit(X[order], y[order], loss=loss, **TIGHT), X, tight_fit(X, y, loss=loss)
    )


@strategies_and_losses
def test_one_row_a_class(fit, n_classes, loss):
    X, y = np.arange(n_classes)[:, None] * 10.0, np.arange(n_classes)
    assert_array_equal(fit(X, y, loss=loss).predict(X), y)
