import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from sklearn_arc import ARCSigmoidClassifier, make_ill_conditioned


@pytest.mark.parametrize("shape", [(2, 1), (5, 20), (300, 7)])
def test_every_column_spans_zero_to_one(shape):
    X, y = make_ill_conditioned(*shape, random_state=0)
    assert (X.shape, y.shape) == (shape, shape[:1])
    assert set(X.min(axis=0)) == {0}
    assert set(X.max(axis=0)) == {1}
    assert set(y) <= {0, 1}


def test_the_seed_decides_the_data():
    first, again, other = (
        make_ill_conditioned(50, 3, random_state=seed)
        for seed in (1, np.random.RandomState(1), 2)
    )
    np.testing.assert_equal(first, again)
    assert not np.allclose(first[0], other[0])


@pytest.mark.parametrize("condition", [1, 1e2, 1e6, 1e10])
def test_the_covariance_has_about_the_condition_asked_for(condition):
    X, _ = make_ill_conditioned(5000, 40, condition_number=condition, random_state=0)
    # Scaling the columns moves it a little.
    assert condition / 3 < np.linalg.cond(np.cov(X.T)) < 3 * condition


@pytest.mark.parametrize("condition", [1, 1e6])
def test_labels_are_balanced_and_nearly_linear(condition):
    X, y = make_ill_conditioned(4000, 10, condition_number=condition, random_state=0)
    logistic = LogisticRegression(solver="newton-cholesky")
    logistic.fit(X[:3000], y[:3000], np.full(3000, 1e12))  # All but unpenalised.
    assert 0.45 < y.mean() < 0.55
    assert 0.96 < logistic.score(X[3000:], y[3000:]) < 1


@pytest.mark.parametrize(("condition", "order"), [(1e1, 4), (3e5, 7)])
def test_the_hessians_span_the_papers_conditions(condition, order):
    X, y = make_ill_conditioned(9000, 100, condition_number=condition, random_state=0)
    p = ARCSigmoidClassifier.from_paper().fit(X, y).predict_proba(X)[:, 1]
    curvature = p * (1 - p) * (p * (1 - p) + (p - y) * (1 - 2 * p))
    assert int(np.log10(np.linalg.cond((X.T * curvature) @ X))) == order


@pytest.mark.parametrize(
    "argument",
    [
        {"n_samples": 1},
        {"n_samples": 10.0},
        {"n_features": 0},
        {"condition_number": 0.5},
        {"condition_number": np.inf},
        {"condition_number": np.nan},
        {"condition_number": "1e4"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        make_ill_conditioned(**argument)
