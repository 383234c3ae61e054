"""Classes that are rare, tiny or bunched together are found."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import TIGHT, assert_same_model, make_data, tight_fit

from sklearn_arc import ARCSigmoidClassifier


def test_one_positive_in_two_thousand(fit):
    X = np.random.default_rng(0).standard_normal((20_000, 4))
    y = np.arange(len(X)) < 10
    X[y] += 2
    model = fit(X, y)
    assert model.loss_ < 1.05 * tight_fit(X, y).loss_
    assert model.loss_ < 0.9 * y.var()  # The plateau, where all rows look negative.


def test_a_class_of_three_rows_among_seven(fit):
    X, y = make_data(6, 600)
    y[:3] = 6
    assert fit(X, y).loss_ < 1.005 * tight_fit(X, y).loss_


def test_a_small_class_far_from_the_rest_is_found():
    X, y = make_data(6, 1000)
    X[:3], y[:3] = X[:3] / 3 + [4, -4, 4, -4], 6
    assert_array_equal(ARCSigmoidClassifier().fit(X, y).predict(X[:3]), 6)


@pytest.mark.parametrize("by", ["class", "time"])
def test_sorted_rows(fit, n_classes, by):
    X, y = make_data(n_classes, 3000)
    order = np.argsort(y if by == "class" else X[:, 0])
    assert_same_model(fit(X[order], y[order], **TIGHT), X, tight_fit(X, y))


def test_one_row_a_class(fit, n_classes):
    X, y = np.arange(n_classes)[:, None] * 10.0, np.arange(n_classes)
    assert_array_equal(fit(X, y).predict(X), y)
