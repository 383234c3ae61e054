"""Where F has one minimum, the model depends on the problem and not on its form."""

from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from support import STRATEGIES, TIGHT, make_data

from sklearn_arc import ARCSigmoidClassifier


class Problem(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    strategy: str
    loss: str
    rng: np.random.Generator

    def probabilities(self, X, y):
        # Overlapping classes and this penalty leave one minimum.
        model = ARCSigmoidClassifier(self.strategy, loss=self.loss, C=0.05, **TIGHT)
        return model.fit(X, y).predict_proba(X)

    def check(self, probabilities):
        assert_allclose(probabilities, self.probabilities(self.X, self.y), atol=1e-6)


@st.composite
def problems(draw):
    seed = draw(st.integers(0, 2**32 - 1))
    shape = draw(st.integers(60, 500)), draw(st.integers(1, 8))
    X, y = make_data(draw(st.integers(2, 4)), *shape, seed)
    X[np.abs(X) < 0.5] = 0
    y = np.unique(y, return_inverse=True)[1]
    loss = draw(st.sampled_from(["squared_error", "log_loss"]))
    return Problem(
        X, y, draw(st.sampled_from(STRATEGIES)), loss, np.random.default_rng(seed)
    )


@given(problems())
def test_order_of_rows_and_columns(problem):
    rows, columns = map(problem.rng.permutation, problem.X.shape)
    shuffled = problem.probabilities(problem.X[rows][:, columns], problem.y[rows])
    problem.check(shuffled[np.argsort(rows)])


@given(problems(), st.integers(0, 8), st.sampled_from([np.asarray, sparse.csr_array]))
def test_column_shifts(problem, digits, store):
    shifts = 10 ** problem.rng.uniform(0, digits, problem.X.shape[1])
    problem.check(problem.probabilities(store(problem.X - shifts), problem.y))


@given(problems(), st.sampled_from([int, float, str]))
def test_label_names(problem, kind):
    places = problem.rng.permutation(problem.y.max() + 1)
    renamed = (2 * places + 1).astype(kind)[problem.y]
    problem.check(problem.probabilities(problem.X, renamed)[:, places])


@given(
    problems(),
    st.sampled_from([np.asfortranarray, sparse.csr_matrix, sparse.coo_array]),
)
def test_storage_format(problem, store):
    problem.check(problem.probabilities(store(problem.X), problem.y))
