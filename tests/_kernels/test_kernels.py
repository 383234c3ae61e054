"""The compiled kernels against their NumPy twins, at every type, layout and size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_arc._kernels import loader, twins
from sklearn_arc._kernels.losses import SquaredError

if loader.active is twins:
    pytest.skip("the compiled kernels are not in use", allow_module_level=True)
compiled = loader.active

LAYOUTS = ("C", "F", "csr32", "csr64", "unsorted csr")
seeds = st.integers(0, 2**32 - 1)
# Either side of the vector lengths and of the tiles' sizes.
row_counts = st.sampled_from([0, 1, 2, 7, 16, 17, 33, 127, 129, 513, 700])
widths = st.sampled_from([1, 3, 4, 9, 17])


def make_matrix(rng, shape, layout, dtype):
    X = rng.standard_normal(shape).astype(dtype)
    if layout in ("C", "F"):
        return np.asarray(X, order=layout)
    X *= rng.random(shape) < rng.choice([0.0, 0.1, 1.0], size=(shape[0], 1))
    X = sparse.csr_array(X)
    if layout == "unsorted csr":
        return sparse.csr_array((X.data, shape[1] - 1 - X.indices, X.indptr), shape)
    index_type = np.int64 if layout == "csr64" else np.int32
    X.indices, X.indptr = X.indices.astype(index_type), X.indptr.astype(index_type)
    return X


class Case:
    """A matrix, a range of its rows, and both kinds of kernel on it."""

    def __init__(self, data, layout, dtype):
        self.rng = np.random.default_rng(data.draw(seeds))
        self.n_rows = data.draw(row_counts)
        self.size = 1 + data.draw(st.sampled_from([1, 2, 3, 8, 15, 65, 130]))
        self.width = data.draw(widths)
        ends = st.integers(0, self.n_rows)
        self.block = data.draw(
            st.just([0, self.n_rows]) | st.tuples(ends, ends).map(sorted)
        )
        X = make_matrix(self.rng, (self.n_rows, self.size - 1), layout, dtype)
        centre = self.normal(self.size - 1)
        self.pair = [module.Kernels(X, centre) for module in (compiled, twins)]

    def normal(self, *shape):
        return self.rng.standard_normal(shape)

    def some_rows(self):
        return np.flatnonzero(self.rng.random(self.n_rows) < 0.5).astype(np.int64)

    def compare(self, method, *arguments, tolerance=1e-10):
        """Compare what the two return, and what they write into their arguments."""
        outcomes = []
        for implementation in self.pair:
            own = [a.copy() if isinstance(a, np.ndarray) else a for a in arguments]
            result = getattr(implementation, method)(*own)
            returned = result if isinstance(result, tuple) else [result]
            arrays = [a for a in own if isinstance(a, np.ndarray)]
            outcomes.append([*(r for r in returned if r is not None), *arrays])
        for ours, expected in zip(*outcomes, strict=True):
            ours, expected = np.asarray(ours), np.asarray(expected)
            assert (ours.shape, ours.dtype) == (expected.shape, expected.dtype)
            assert ours.flags.c_contiguous and expected.flags.c_contiguous
            assert_allclose(ours, expected, tolerance, tolerance, equal_nan=False)


def on_every_matrix(test, layouts=LAYOUTS):
    test = settings(max_examples=20)(given(data=st.data())(test))
    test = pytest.mark.parametrize("dtype", [np.float32, np.float64])(test)
    return pytest.mark.parametrize("layout", layouts)(test)


def on_sparse_matrices(test):
    return on_every_matrix(test, LAYOUTS[2:])


@on_every_matrix
def test_evaluate(layout, dtype, data):
    case = Case(data, layout, dtype)
    n, scale = case.n_rows, data.draw(st.sampled_from([0.0, 1.0, 1e3]))
    coef = scale * case.normal(case.size, case.width)
    case.compare(
        "evaluate",
        *case.block,
        SquaredError(max(2, case.width)),
        coef if data.draw(st.booleans()) else None,
        scale * case.normal(n, case.width),
        case.rng.integers(max(2, case.width), size=n, dtype=np.int32),
        np.maximum(case.normal(n), 0),
        case.rng.random(n) if data.draw(st.booleans()) else None,
        np.full(n, -1.0),
    )


@on_every_matrix
def test_hessian_product(layout, dtype, data):
    case = Case(data, layout, dtype)
    shares = case.rng.dirichlet(np.ones(case.width), case.n_rows) * (case.width > 1)
    vector, diagonal = case.normal(case.size, case.width), case.normal(*shares.shape)
    case.compare("hessian_product", *case.block, vector, diagonal, shares)


@on_every_matrix
def test_moments(layout, dtype, data):
    case = Case(data, layout, dtype)
    case.compare("moments", *case.block, case.normal(case.n_rows, case.width))


@on_every_matrix
def test_row_norms(layout, dtype, data):
    case = Case(data, layout, dtype)
    directions = case.normal(case.size, data.draw(st.integers(0, 3)))
    linear = case.normal(case.size) if data.draw(st.booleans()) else None
    weights, out = case.rng.random(case.size), np.full(case.n_rows, -1.0)
    case.compare("row_norms", *case.block, directions, weights, linear, out)


@on_every_matrix
def test_gather(layout, dtype, data):
    case = Case(data, layout, dtype)
    rows, out_type = case.some_rows(), data.draw(st.sampled_from(["f4", "f8"]))
    scales = case.normal(len(rows)), case.normal(case.size)
    tolerance = 100 * np.finfo(out_type).eps
    case.compare("gather", rows, *scales, out_type, tolerance=tolerance)


@on_sparse_matrices
def test_sparse_gram(layout, dtype, data):
    case = Case(data, layout, dtype)
    rows = case.some_rows()
    case.compare("sparse_gram", rows, case.normal(len(rows)))


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_row_longer_than_a_tile(order):
    X = np.asarray(np.random.default_rng(0).random((3, 2**17 + 1)), order=order)
    weights = np.ones((3, 1))
    sums = compiled.Kernels(X, np.zeros(X.shape[1])).moments(0, 3, weights)
    assert_allclose(sums[:, :-1, 0], [X.sum(axis=0), (X**2).sum(axis=0)])


@given(seeds, row_counts, widths | st.just(600), st.sampled_from([1.0, 30.0, 1e300]))
def test_line_losses(seed, n_rows, width, scale):
    rng = np.random.default_rng(seed)
    origin, trial = scale * rng.standard_normal((2, n_rows, width))
    labels = rng.integers(max(2, width), size=n_rows, dtype=np.int32)
    arguments = (
        SquaredError(max(2, width)),
        origin,
        trial,
        labels,
        rng.random(n_rows),
        np.array([0, 0.6, 3.2]),
    )
    expected = twins.line_losses(*arguments)
    assert_allclose(compiled.line_losses(*arguments), expected, 1e-11, equal_nan=False)


@given(seeds, row_counts.filter(bool), row_counts, st.sampled_from([0.02, 0.5, 1]))
def test_locate(seed, n_rows, n_targets, density):
    # Whole numbers add up exactly, so targets on an edge have one right answer.
    rng = np.random.default_rng(seed)
    masses = rng.integers(1, 5, n_rows) * (rng.random(n_rows) < density) * 1.0
    masses[rng.integers(n_rows)] += 1
    targets = np.sort(rng.integers(2 * masses.sum() + 2, size=n_targets)) / 2
    found = compiled.locate(masses, targets)
    assert_array_equal(found, twins.locate(masses, targets))
    assert masses[found].all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("width", [1, 3])
def test_no_columns(layout, width):
    X = make_matrix(np.random.default_rng(0), (5, 0), layout, np.float64)
    for module in (compiled, twins):
        sums = module.Kernels(X, np.zeros(0)).moments(0, 5, np.ones((5, width)))
        assert_array_equal(sums, np.full((2, 1, width), 5))
