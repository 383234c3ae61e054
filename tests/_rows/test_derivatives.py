"""The passes' derivatives, against finite differences of the loss's definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from support import row_losses

from sklearn_arc._kernels.losses import SquaredError
from sklearn_arc._kernels.threads import Threads
from sklearn_arc._rows.local import LocalRows
from sklearn_arc._rows.matrix import Matrix

seeds = st.integers(0, 2**32 - 1)
class_counts = st.integers(2, 5)
stores = st.sampled_from([np.asarray, np.asfortranarray, sparse.csr_array])
cases = given(seeds, st.integers(1, 40), st.integers(1, 5), class_counts, stores)


def differences(function, point, step=1e-5):
    """Return the derivative by each entry of the point, along the first axis."""
    nudges = step * np.eye(point.size).reshape(-1, *point.shape)
    changes = [function(point + nudge) - function(point - nudge) for nudge in nudges]
    return np.array(changes) / (2 * step)


class Case:
    def __init__(self, threads, seed, n_rows, n_features, n_classes, store):
        self.rng = rng = np.random.default_rng(seed)
        shape = n_rows, n_features
        X = rng.standard_normal(shape) * (rng.random(shape) < 0.7)
        centre = rng.standard_normal(n_features)
        self.design = np.column_stack([X - centre, np.ones(n_rows)])
        self.labels = rng.integers(n_classes, size=n_rows, dtype=np.int32)
        self.weights = rng.dirichlet(np.ones(n_rows))
        shares = np.bincount(self.labels, self.weights, n_classes)
        matrix = Matrix(store(X), threads, centre)
        self.rows = LocalRows(
            matrix, self.labels, self.weights, shares, SquaredError(n_classes)
        )
        self.coef = rng.standard_normal((n_features + 1, self.rows.width))
        self.at = self.rows.evaluate(self.coef)

    def loss(self, coef):
        return self.weights @ row_losses(self.design @ coef, self.labels)

    def curvature(self, size, by_importance=False):
        return self.rows.curvature(self.at, size, by_importance, self.rng)


@cases
def test_loss_and_gradient(seed, n_rows, n_features, n_classes, store):
    with Threads() as threads:
        case = Case(threads, seed, n_rows, n_features, n_classes, store)
    assert case.at.loss == pytest.approx(case.loss(case.coef))
    expected = differences(case.loss, case.coef)
    assert_allclose(case.at.gradient.ravel(), expected, atol=1e-8)


@cases
def test_hessian(seed, n_rows, n_features, n_classes, store):
    with Threads() as threads:
        case = Case(threads, seed, n_rows, n_features, n_classes, store)
        expected = differences(
            lambda coef: case.rows.evaluate(coef).gradient.ravel(), case.coef
        )
        exact, vector = case.curvature(n_rows), case.rng.random(case.coef.shape)
        product = exact.product(vector).ravel()
        assert_allclose(product, expected @ vector.ravel(), atol=1e-6)
        scale = case.rng.random(n_features + 1)
        each = scale.repeat(case.rows.width)
        for dtype, atol in [(np.float64, 1e-7), (np.float32, 1e-5)]:
            matrix = exact.matrix(scale, dtype)
            assert_allclose(matrix, expected * np.outer(each, each), atol=atol)


@cases
def test_the_convex_stand_in_lies_above_the_hessian(
    seed, n_rows, n_features, n_classes, store
):
    with Threads() as threads:
        case = Case(threads, seed, n_rows, n_features, n_classes, store)
        signed, convex = (
            case.rows.curvature(case.at, n_rows, False, case.rng, convex).matrix(
                np.ones(n_features + 1), np.float64
            )
            for convex in (False, True)
        )
    assert np.linalg.eigvalsh([convex, convex - signed]).min() > -1e-12


@cases
def test_values_along_a_line(seed, n_rows, n_features, n_classes, store):
    with Threads() as threads:
        case = Case(threads, seed, n_rows, n_features, n_classes, store)
        step, lengths = case.rng.random(case.coef.shape), np.array([0.5, 3.0])
        trial = case.rows.evaluate(case.coef + step)
        expected = [case.loss(case.coef + length * step) for length in lengths]
        found = case.rows.line_losses(case.at, trial, lengths)
        assert_allclose(found, expected, atol=1e-12)
        along = case.rows.evaluate_along(case.at, trial, 3.0)
    slopes = differences(case.loss, case.coef + 3 * step)
    assert_allclose(along.gradient.ravel(), slopes, atol=1e-8)


@pytest.mark.parametrize("by_importance", [True, False])
def test_sampled_hessians_are_unbiased(n_classes, by_importance):
    with Threads() as threads:
        case = Case(threads, 0, 40, 2, n_classes, np.asarray)
        vector = case.rng.random(case.coef.shape)
        draws = [case.curvature(10, by_importance).product(vector) for _ in range(400)]
        error = np.mean(draws, axis=0) - case.curvature(40).product(vector)
    assert (np.abs(error) < 4 * np.std(draws, axis=0) / np.sqrt(400)).all()


@given(seeds, class_counts)
def test_the_curvature_bound_bounds_a_rows_hessian(seed, n_classes):
    rng = np.random.default_rng(seed)
    margins = 3 * rng.standard_normal((1, 1 if n_classes == 2 else n_classes))
    label = rng.integers(n_classes, size=1)
    hessian = differences(
        lambda z: SquaredError(n_classes).derivatives(z, label).slopes[0], margins
    )
    assert (
        np.linalg.norm(hessian, 2)
        <= SquaredError(n_classes).curvature_bounds(margins, label)[0] + 1e-8
    )


@given(st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3), st.booleans())
def test_no_margin_overflows(margins, has_two_classes):
    margins = np.array([margins[:1] if has_two_classes else margins])
    terms = SquaredError(2 if has_two_classes else 3).derivatives(
        margins, np.array([1])
    )
    assert all(np.isfinite(term).all() for term in terms)
    assert_allclose(terms.losses, row_losses(margins, np.array([1])), atol=1e-15)
