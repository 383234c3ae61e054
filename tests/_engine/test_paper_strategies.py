"""Each strategy's sample sizes and costs follow the paper's rules."""

import math

import numpy as np
import pytest
from paper_support import gradient, margin_hessians
from scipy import sparse
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier, make_ill_conditioned
from sklearn_arc._engine.subproblem import SOLVERS

from_paper = ARCSigmoidClassifier.from_paper
norm = np.linalg.norm
STRATEGIES = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
X, y = make_ill_conditioned(3000, 8, condition_number=10, random_state=0)
N, D = X.shape


def kappa(w, y=y):
    return max(abs(margin_hessians(X @ w[:, None], y).ravel()) * (X * X).sum(axis=1))


def rows_needed(ratio, n_unknowns=D):
    return 4 * ratio * (2 * ratio + 1 / 3) * math.log(2 * n_unknowns / 0.2)


def ratio_for(rows, n_unknowns=D):
    return brentq(lambda ratio: rows_needed(ratio, n_unknowns) - rows, 0, 1e3)


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "tol", "published"),
    [
        pytest.param(6503, 112, 1e-3, 2.3241, id="Mushroom"),
        pytest.param(6503, 112, 1e-5, 2.3241, id="Mushroom 1e-5"),
        pytest.param(10000, 8, 1e-2, 3.6942, id="HTRU2"),
        pytest.param(10000, 132, 1e-2, 2.8671, id="Cina0"),
        pytest.param(5000, 5000, 1e-3, 1.6182, id="Gisette"),
        pytest.param(60000, 784, 1e-3, 6.3841, id="MNIST"),
        pytest.param(22793, 123, 1e-3, 4.3922, id="A9A"),
        pytest.param(49990, 22, 1e-3, 7.5283, id="Ijcnn1"),
        pytest.param(400, 999, 1e-3, 0.4443, id="Reged0"),
    ],
)
def test_the_calibration_gives_the_papers_rho_over_c(n_rows, n_columns, tol, published):
    labels = (np.arange(n_rows) % 4 > 0).astype(int)
    entries = np.ones(n_rows), (np.arange(n_rows), np.zeros(n_rows, int))
    rows = sparse.csr_matrix(entries, shape=(n_rows, n_columns))
    model = from_paper(sample_bounds=(0.05, 0.1), tol=tol).fit(rows, labels)
    rho = 0.1 * (1 - 0.5) * tol ** (2 / 3) * ratio_for(0.1 * n_rows, n_columns)
    C = model.history_["hessian_accuracy"][0]
    # All agree to the last digit or so. Ijcnn1's, the furthest, is 7.5281.
    assert rho / C == pytest.approx(published, abs=1e-4, rel=3e-5)
    assert model.sample_sizes_[0] == math.ceil(n_rows / 20)


def assert_sizes_follow_the_bound(model, steps, y=y):
    accuracies = model.history_["hessian_accuracy"]
    for step, accuracy, size in zip(
        steps, accuracies, model.sample_sizes_, strict=True
    ):
        needed = min(N, rows_needed(kappa(step.coef[:, 0], y) / accuracy))
        assert size == math.ceil(needed - 1e-6)
    assert model.sample_sizes_.min() < N


def dynamic_accuracies(model, steps, C):
    """Replay Steps 4 and 5, which must reject the Hessians that the fit rejected."""
    flag, history = True, model.history_
    for step, rho, outcome in zip(
        steps, history["rho"], history["outcome"], strict=True
    ):
        tight = 0.1 * (1 - 0.5) * norm(gradient(X, y, step.coef[:, 0]))
        yield C if flag else tight
        too_loose = flag and norm(step.s) < 1 and tight < C
        assert too_loose == (outcome == "hessian rejected")
        if too_loose or rho >= 0.1:
            flag = norm(step.s) >= 1


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_dynamic_sets_c_by_its_first_sample(steps, share):
    model = from_paper(sample_fraction=share).fit(X, y)
    C = kappa(np.zeros(D)) / ratio_for(share * N)
    expected = list(dynamic_accuracies(model, steps, C))
    assert model.history_["hessian_accuracy"] == pytest.approx(expected)
    assert model.sample_sizes_[0] == round(share * N)
    assert 1 < expected.count(C) < len(expected)
    assert_sizes_follow_the_bound(model, steps)


def test_safeguarded_dynamic_clips_the_bound(steps):
    model = from_paper(sample_bounds=(0.01, 0.5)).fit(X, y)
    rho = 0.05 * 1e-3 ** (2 / 3) * ratio_for(1500)
    accuracies = np.array(list(dynamic_accuracies(model, steps, rho / ratio_for(30))))
    expected = np.clip(np.ceil(rows_needed(rho / accuracies) - 1e-6), 30, 1500)
    assert model.sample_sizes_.tolist() == expected.tolist()
    assert len(set(expected)) > 2


def test_kohler_lucchi_sets_chi_by_its_second_sample(steps):
    model = from_paper("kohler-lucchi").fit(X, y)
    accepted = np.flatnonzero(model.history_["rho"] >= 0.1)
    accuracies = model.history_["hessian_accuracy"][accepted]
    chi = accuracies[1:] / model.step_norms_[accepted][:-1]
    assert model.sample_sizes_[accepted[:2]].tolist() == [N // 10, N // 10]
    assert chi == pytest.approx(chi[0])
    assert_sizes_follow_the_bound(model, steps)


def test_eps_asks_for_the_tolerance(steps):
    # Only a tolerance this loose samples, and it needs a long first gradient.
    labels = (X[:, 0] > 0.3).astype(int)
    model = from_paper("eps", tol=0.08).fit(X, labels)
    assert set(model.history_["hessian_accuracy"]) == {0.08}
    assert_sizes_follow_the_bound(model, steps, labels)


@pytest.mark.parametrize(
    ("strategy", "share", "size"),
    [("full", 0.1, 150), ("fixed", 0.1, 15), ("fixed", 0.101, 16), ("fixed", 1, 150)],
)
def test_full_and_fixed_use_the_rows_that_they_report(steps, strategy, share, size):
    model = from_paper(strategy, sample_fraction=share, max_iter=2)
    with pytest.warns(ConvergenceWarning):
        model.fit(np.eye(150), np.arange(150) % 2)  # A row an entry of the diagonal.
    assert [np.count_nonzero(step.B) for step in steps] == [size, size]
    assert model.sample_sizes_.tolist() == [size, size]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_ege_counts_evaluations_and_products_on_the_sample(steps, strategy, solver):
    model = from_paper(strategy, subproblem_solver=solver).fit(X, y)
    outcomes = model.history_["outcome"]
    products = np.array([step.products for step in steps])
    if solver == "exact":  # It forms each Hessian, which outlives a failed step.
        products = (D + 1) / 2 * np.r_[True, outcomes[:-1] != "unsuccessful"]
    costs = (outcomes != "hessian rejected") + products * model.sample_sizes_ / N
    assert model.history_["ege"] == pytest.approx(1 + np.cumsum(costs))
    assert model.ege_ == model.history_["ege"][-1]


def test_a_step_4_rejection_leaves_sigma_and_the_point_alone(steps):
    history = from_paper().fit(X, y).history_
    rejected = np.flatnonzero(history["outcome"] == "hessian rejected")
    assert rejected.size > 0
    for k in rejected:
        assert steps[k + 1].sigma == steps[k].sigma
        assert (steps[k + 1].coef == steps[k].coef).all()
        assert history["sample_size"][k + 1] > history["sample_size"][k]


def test_dynamic_costs_less_than_eps_on_synthetic_data():
    data = make_ill_conditioned(9000, 20, condition_number=100, random_state=0)
    dynamic, eps = (from_paper(name).fit(*data) for name in ("dynamic", "eps"))
    assert dynamic.ege_ < eps.ege_
    assert dynamic.stop_reason_ == eps.stop_reason_ == "gradient"
