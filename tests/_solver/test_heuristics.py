"""Each heuristic saves work, or a poor answer, beside the same fit without it.

The line search, the safeguard on σ, the growth of the preconditioner's sample, float32
and the choice of storage have their tests in files of their own.
"""

import numpy as np
import pytest
from support import make_data

from sklearn_arc import ARCSigmoidClassifier

PRECONDITIONER = "_solver.preconditioner.Preconditioner."


@pytest.fixture
def both(monkeypatch):
    """Return a fit as it is, and one after replacing a name in the package."""

    def both(name, replacement, X, y, **parameters):
        usual = ARCSigmoidClassifier(**parameters).fit(X, y)
        monkeypatch.setattr(f"sklearn_arc.{name}", replacement)
        without = ARCSigmoidClassifier(**parameters).fit(X, y)
        assert usual.loss_ < 1.001 * without.loss_
        return usual, without

    return both


def clusters(n_classes, n_rows, n_features, distance):
    rng = np.random.default_rng(0)
    y = rng.integers(n_classes, size=n_rows)
    centres = distance * rng.normal(size=(n_classes, n_features))
    return centres[y] + rng.normal(size=(n_rows, n_features)), y


def test_the_whole_hessian_is_factored_where_classes_are_coupled(both):
    X, y = clusters(12, 3000, 12, 1.2)
    usual, without = both(
        PRECONDITIONER + "_factor_whole", lambda *_: None, X, y, loss="log_loss", C=1e4
    )
    assert usual.ege_ < 0.8 * without.ege_


def test_blocks_are_factored_where_columns_are_correlated(both):
    X, y = make_data(2, 3000, 200)
    rng = np.random.default_rng(0)
    X = X * np.geomspace(1, 300, 200) @ np.linalg.qr(rng.normal(size=(200, 200)))[0]
    usual, without = both(
        PRECONDITIONER + "_rows_of_due_blocks", lambda *_: 0, X, y, loss="log_loss"
    )
    assert usual.ege_ < 0.8 * without.ege_


def test_intercepts_start_short_of_a_rare_classs_log_odds(both):
    X, _ = make_data(2, 5000, 30)
    y = np.arange(5000) < 100
    X[y] += 1.0
    usual, without = both("_solver.start._PRIOR_SHARE", 1.0, X, y, loss="log_loss")
    assert usual.n_iter_ < without.n_iter_


def test_a_first_fit_on_a_sample_saves_passes_over_many_rows(both):
    X, y = clusters(2, 100_000, 10, 0.8)
    usual, without = both(
        "_solver.start.sample_size", lambda *_: None, X, y, loss="log_loss"
    )
    assert usual.ege_ < 0.8 * without.ege_


def test_the_first_fits_sample_favours_a_rare_class(both):
    X, _ = make_data(2, 100_000, 10)
    y = np.arange(len(X)) % 1500 == 0
    X[y] += 1.0
    usual, without = both("_rows.sampling._RARE_SHARE", 0.0, X, y, loss="log_loss")
    assert usual.ege_ < 0.9 * without.ege_


def test_a_strong_penalty_needs_fewer_sampled_rows(both):
    X, y = make_data(8, 4000, 150)
    usual, without = both(
        "_solver.sample_bounds._ROWS_A_LEVERAGE", np.inf, X, y, C=2e-4, loss="log_loss"
    )
    assert usual.ege_ < 0.8 * without.ege_


def test_the_convex_model_avoids_failed_steps_on_rare_levels():
    rng = np.random.default_rng(0)
    levels, numbers = rng.zipf(1.3, 3000) % 60, rng.normal(size=(3000, 3))
    scores = 5 * numbers @ rng.normal(size=(3, 3)) + rng.gumbel(size=(3000, 3))
    X, y = np.hstack([numbers, 10 * np.eye(60)[levels]]), scores.argmax(axis=1)
    y[::10] = rng.integers(3, size=300)
    usual = ARCSigmoidClassifier().fit(X, y)
    signed = ARCSigmoidClassifier(solver_options={"curvature": "signed"}).fit(X, y)
    assert usual.ege_ < 0.7 * signed.ege_


def test_the_exact_hessian_converges_faster_near_a_minimum(both):
    X, y = make_data(2, 1000, 20)
    usual, without = both(
        "_solver.curvature_switch._NEAR_TWO_CLASSES", 0.0, X, y, tol=1e-8
    )
    assert usual.n_iter_ < 0.8 * without.n_iter_


def test_whitening_draws_again_where_a_few_rows_hold_the_variance(both):
    rng = np.random.default_rng(1)
    logs = rng.normal(size=(8000, 1)) + 0.3 * rng.normal(size=(8000, 20))
    X, y = np.exp(2 * logs), logs[:, 0] + rng.logistic(size=8000) > 2
    usual, without = both("_solver.coordinates._TOLERATED_FACTOR", np.inf, X, y)
    assert usual.n_iter_ < 0.8 * without.n_iter_
