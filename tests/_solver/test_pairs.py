"""With many classes, the default strategy samples pairs of a row and a class."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from support import row_losses
from threadpoolctl import threadpool_limits

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._kernels.losses import LOSSES
from sklearn_arc._kernels.threads import Threads
from sklearn_arc._rows.curvature import LocalCurvature
from sklearn_arc._rows.interface import HessianOptions
from sklearn_arc._rows.local import LocalRows
from sklearn_arc._rows.matrix import Matrix
from sklearn_arc._solver.pair_sampling import PairDynamic
from sklearn_arc._solver.stopping import GapStopping


def clusters(n_classes=60, n_rows=1500, n_features=30, distance=0.8):
    rng = np.random.default_rng(0)
    y = np.arange(n_rows) % n_classes
    centres = distance * rng.normal(size=(n_classes, n_features))
    return centres[y] + rng.normal(size=(n_rows, n_features)), y


@pytest.fixture
def drawn(monkeypatch):
    """Record the number of pairs in each sample."""
    counts, draw = [], LocalRows.pair_curvature

    def record(*arguments):
        sample = draw(*arguments)
        counts.append(sample.pair_counts[1])
        return sample

    monkeypatch.setattr(LocalRows, "pair_curvature", record)
    return counts


def small_problem(loss):
    X, y = clusters(12, 120, 3)
    weights, shares = np.full(120, 1 / 120), np.full(12, 1 / 12)
    rows = LocalRows(
        Matrix(X, Threads()), np.int32(y), weights, shares, LOSSES[loss](12)
    )
    rows, rng = rows.with_norms(None, np.ones(4)), np.random.default_rng(1)
    return rows, *rng.normal(size=(2, 4, 12)), rng


def test_the_log_loss_sample_is_unbiased():
    rows, coef, vector, rng = small_problem("log_loss")
    ones = np.column_stack([rows.matrix.X, np.ones(120)])
    p, changes = softmax(ones @ coef, axis=1), ones @ vector
    exact = ones.T @ (p * (changes - (p * changes).sum(axis=1, keepdims=True))) / 120
    at = rows.evaluate(coef)
    samples = [rows.pair_curvature(at, 300, rng, HessianOptions()) for _ in range(400)]
    products = np.array([sample.product(vector) for sample in samples])
    errors = products.std(axis=0) / np.sqrt(len(products))
    assert np.abs((products.mean(axis=0) - exact) / errors).max() < 4
    assert errors.max() < 0.03 * np.abs(exact).max()
    assert max(sample.pair_counts[1] for sample in samples) < 120 * 12 / 3


def test_a_sample_of_all_pairs_is_the_derivative_of_the_gradient(loss):
    rows, coef, vector, rng = small_problem(loss)
    sample = rows.pair_curvature(rows.evaluate(coef), 1e25, rng, HessianOptions())
    ahead, behind = (rows.evaluate(coef + h * vector).gradient for h in (1e-6, -1e-6))
    assert_allclose(sample.product(vector), (ahead - behind) / 2e-6, atol=1e-8)


@pytest.mark.parametrize("form", [np.float32, np.asfortranarray, sparse.csr_array])
def test_the_log_loss_is_within_its_gap_of_the_minimum(form, drawn):
    X, y = clusters()
    X[np.abs(X) < 1.5] = 0

    def value(model):
        losses = row_losses(X @ model.coef_.T + model.intercept_, y, "log_loss")
        return losses.sum() + np.square(model.coef_).sum() / 2

    model = ARCSigmoidClassifier(loss="log_loss", random_state=0).fit(form(X), y)
    least = value(LogisticRegression(tol=1e-7, max_iter=999).fit(X, y))
    assert drawn and value(model) * (1 - model.optimality_gap_) <= least
    assert model.optimality_gap_ <= 1e-3


def test_pairs_save_work(loss, drawn):
    X, y = clusters()
    full = ARCSigmoidClassifier("full", loss=loss, C=0.1).fit(X, y)
    paper = ARCSigmoidClassifier.from_paper(max_iter=9999, tol=0.02).fit(X, y)
    assert not drawn and set(full.sample_sizes_) == {len(y)} and paper.converged_
    model = ARCSigmoidClassifier(loss=loss, C=0.1, random_state=0).fit(X, y)
    assert model.loss_ < 1.01 * full.loss_ and model.ege_ < 0.8 * full.ege_


def test_the_number_of_threads_changes_nothing(drawn):
    X, y = clusters()
    model = ARCSigmoidClassifier(loss="log_loss", random_state=0)
    coef = model.fit(X, y).coef_
    with threadpool_limits(1):
        assert_array_equal(model.fit(X, y).coef_, coef)
    assert drawn


def test_poor_steps_enlarge_the_sample(monkeypatch):
    X, y = clusters(distance=0.15)
    X *= np.logspace(-1, 2, X.shape[1])
    model = ARCSigmoidClassifier(loss="log_loss", random_state=0)
    usual = model.fit(X, y).n_iter_
    monkeypatch.setattr(PairDynamic, "record_ratio", lambda *_: None)
    assert usual < 0.7 * model.fit(X, y).n_iter_


def test_a_weaker_penalty_gives_the_squared_error_a_better_start(monkeypatch):
    X, y = clusters(100, 1000, 30, 0.5)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    model = ARCSigmoidClassifier("full")
    usual = model.fit(X, y).ege_
    monkeypatch.setattr("sklearn_arc._solver.start._GREATEST_FACTOR", np.inf)
    assert usual < 0.8 * model.fit(X, y).ege_


def test_the_check_of_the_gap_waits_until_it_is_cheap(monkeypatch):
    X, y = clusters(120, 3000, 16, 0.7)
    products, product = [], LocalCurvature.product
    monkeypatch.setattr(
        LocalCurvature, "product", lambda *a: products.append(1) or product(*a)
    )
    model = ARCSigmoidClassifier(loss="log_loss", C=100)
    model.fit(X, y)
    usual = len(products)
    monkeypatch.setattr(GapStopping, "_reason_with_pairs", lambda *a: a[-1])
    model.fit(X, y)
    assert usual < len(products) - usual


def test_few_rows_for_each_unknown_give_more_pairs_each(monkeypatch):
    X, y = clusters(200, 3000, 150, 0.28)
    model = ARCSigmoidClassifier(loss="log_loss")
    usual = model.fit(X, y).n_iter_
    monkeypatch.setattr("sklearn_arc._solver.sample_bounds._PAIRS_AN_UNKNOWN", 0)
    assert usual < model.fit(X, y).n_iter_


@pytest.mark.parametrize(
    ("constant", "value", "shape"),
    [
        ("sample_bounds._PAIR_GROWTH", 3, (60, 3000, 100, 0.3)),
        ("preconditioner._BLOCK_ENTRY_COST", 0, (100, 6000, 60, 0.4)),
    ],
)
def test_pairs_grow_slowly_and_blocks_come_late(constant, value, shape, monkeypatch):
    X, y = clusters(*shape)
    model = ARCSigmoidClassifier()
    usual = model.fit(X, y).ege_
    monkeypatch.setattr(f"sklearn_arc._solver.{constant}", value)
    assert usual < 0.85 * model.fit(X, y).ege_
