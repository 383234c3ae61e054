"""The kernels on square matrices, compiled or not, against NumPy's linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kernel_modules import COMPILED
from numpy.testing import assert_allclose

from sklearn_arc._kernels import twins

each_module = pytest.mark.parametrize("module", [*COMPILED, twins])
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
# Either side of the vector lengths and of the factorisation's panels.
sizes = st.sampled_from([1, 2, 3, 4, 5, 8, 17, 43, 130])
widths = st.sampled_from([1, 1, 3, 4])


def second_moments(rng, size):
    rows = rng.normal(size=(2 * size + 5, size)) * 10 ** rng.uniform(-3, 3, size)
    return rows.T @ rows / len(rows)


@each_module
@given(generators, sizes, widths)
def test_scale_symmetric(module, rng, size, n_outputs):
    matrix, (scale, added) = (
        second_moments(rng, size * n_outputs),
        rng.random((2, size)),
    )
    factors = np.diag(scale.repeat(n_outputs))
    expected = factors @ matrix @ factors + np.diag(added.repeat(n_outputs))
    module.scale_symmetric(matrix, scale, added)
    assert_allclose(matrix, expected, rtol=1e-12)


@each_module
@given(generators, sizes | st.just(301))
def test_whitened_columns_are_uncorrelated(module, rng, size):
    moments = second_moments(rng, size)
    squares, ridge = moments.diagonal().copy(), rng.random(size)
    scale = (squares + ridge) ** -0.5
    metric, upper, whitener, is_floored = module.whiten(moments, squares, scale)
    transform, identity = scale[:, None] * whitener, np.eye(size)
    whitened = transform.T @ (moments + np.diag(ridge)) @ transform
    assert_allclose(whitened, identity, atol=1e-9)
    assert_allclose(upper @ whitener, identity, atol=1e-11)
    assert_allclose(upper.T @ upper, metric, atol=1e-12)
    assert not (is_floored or np.tril(upper, -1).any() or np.tril(whitener, -1).any())


@each_module
def test_whitening_magnifies_no_copied_column_and_none_that_the_sample_missed(module):
    moments, ones = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]]), np.ones(3)
    metric, _, whitener, is_floored = module.whiten(moments, ones, ones)
    assert is_floored and np.abs(whitener).max() == pytest.approx(10)
    assert metric[2, 2] == pytest.approx(1)
    assert module.whiten(np.where(np.eye(3), 1.0, 1e3), ones, ones) is None


@each_module
@given(generators, sizes, widths, st.booleans())
def test_solve_shifted(module, rng, size, n_outputs, is_whitened):
    hessian, l2 = second_moments(rng, size * n_outputs), rng.random(size)
    scale = hessian.diagonal().reshape(size, -1).max(axis=1) ** -0.5
    gradient, metric, upper = rng.normal(size=len(hessian)), None, None
    transform = np.diag(scale)
    if is_whitened:
        metric = np.eye(size) + np.atleast_2d(np.corrcoef(rng.random((size, 9))))
        upper = np.ascontiguousarray(np.linalg.cholesky(metric).T)
        transform = transform @ np.linalg.inv(upper)
    transform = np.kron(transform, np.eye(n_outputs))
    B = transform.T @ (hessian + np.diag(l2.repeat(n_outputs))) @ transform
    lowest = np.linalg.eigvalsh(B)[0]
    arguments = hessian, l2, scale, metric, upper, gradient
    for shift in (0.3, -lowest / 2):
        inverse = np.linalg.inv(B + shift * np.eye(len(B)))
        s = -inverse @ gradient
        step, *numbers = module.solve_shifted(*arguments, shift)
        assert_allclose(step, s, atol=1e-6 * np.abs(s).max())
        assert_allclose(numbers, [np.sqrt(s @ s), -gradient @ s, s @ inverse @ s], 1e-5)
    assert module.solve_shifted(*arguments, -1.01 * lowest) is None


@each_module
@given(generators, st.integers(3, 6), st.sampled_from(["f4", "f8"]))
def test_class_pairs_give_the_hessian(module, rng, n_classes, kind):
    rows, q = rng.normal(size=(11, 2)), rng.normal(size=(n_classes, 11)).astype(kind)
    p = rng.dirichlet(np.ones(n_classes), 11).T.astype(kind, order="C")
    expected = 0
    for row, diagonal, shares in zip(rows, q.T, p.T, strict=True):
        P = np.eye(n_classes) - shares
        expected += np.kron(np.outer(row, row), P.T @ np.diag(diagonal) @ P)
    ranges = (0, 2), (2, n_classes * (n_classes - 1) // 2)
    entries = np.vstack([module.class_pair_entries(q, p, *each) for each in ranges])
    assert entries.dtype == kind
    grams = np.ascontiguousarray(np.einsum("pi,ij,ik->pjk", entries, rows, rows))
    assert_allclose(module.join_class_pairs(grams, n_classes), expected, atol=1e-4)
