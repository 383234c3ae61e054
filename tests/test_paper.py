"""What the paper states and proves, on the classifier's own problem.

The loss, its derivatives and the sample-size bound are written out afresh here.
"""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier, make_ill_conditioned
from sklearn_arc._engine.subproblem import SOLVERS
from sklearn_arc._objective.hessians import SampledHessian
from sklearn_arc._objective.problem import SigmoidProblem

from_paper = ARCSigmoidClassifier.from_paper
norm = np.linalg.norm
STRATEGIES = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
X, y = make_ill_conditioned(3000, 8, condition_number=10, random_state=0)
N, D = X.shape
TRUE_HESSIAN = {"start": "zero", "curvature": "signed"}


def margin_hessians(margins, y):
    """Return the second derivatives of each row's loss by its margins."""
    if margins.shape[1] == 1:  # The paper's formula.
        e = np.exp(-margins[:, 0])
        return (-2 * e * (1 + e) ** -4 * (y * (e**2 - 1) + 1 - 2 * e))[:, None, None]

    def slopes(z):
        p = np.exp(z) / np.exp(z).sum(axis=1, keepdims=True)
        errors = p - np.eye(z.shape[1])[y]
        return p * (errors - (p * errors).sum(axis=1, keepdims=True))

    nudges = 1e-20j * np.eye(margins.shape[1])  # Complex steps lose no digits.
    return np.stack([slopes(margins + h).imag / 1e-20 for h in nudges], axis=2)


def dense_hessian(A, y, coef):
    """Return the mean loss's Hessian. ``coef`` has a row for each column of A."""
    terms = margin_hessians(A @ coef, y)
    blocks = np.einsum("ia,ijk,ib->ajbk", A, terms, A, optimize=True)
    return blocks.reshape(coef.size, coef.size) / len(y)


def gradient(A, y, w):
    p = expit(A @ w)
    return 2 * ((p - y) * p * (1 - p)) @ A / len(y)


def kappa(w, y=y):
    return max(abs(margin_hessians(X @ w[:, None], y).ravel()) * (X * X).sum(axis=1))


def rows_needed(ratio, n_unknowns=D):
    return 4 * ratio * (2 * ratio + 1 / 3) * math.log(2 * n_unknowns / 0.2)


def ratio_for(rows, n_unknowns=D):
    return brentq(lambda ratio: rows_needed(ratio, n_unknowns) - rows, 0, 1e3)


@pytest.fixture
def steps(monkeypatch):
    """Record each iteration's point, cubic model, step and Hessian products."""
    record, state = [], SimpleNamespace(products=0, point=None)
    hessian, dot = SigmoidProblem.hessian, SampledHessian.dot

    def note_point(problem, point, request):
        state.point = point
        return hessian(problem, point, request)

    def count_product(self, vector):
        state.products += 1
        return dot(self, vector)

    def recorded(minimise):
        def wrapper(model, sigma):
            step = minimise(model, sigma)
            cost = model.hessian._problem.cost
            B = np.array([dot(model.hessian, e) for e in np.eye(step.vector.size)])
            model.hessian._problem.cost = cost  # Looking is free.
            seen = {"g": model.gradient, "B": B, "sigma": sigma, "s": step.vector}
            coef = state.point.evaluation.coef[:-1]
            record.append(SimpleNamespace(**seen, coef=coef, products=state.products))
            state.products = 0
            return step

        return wrapper

    monkeypatch.setattr(SigmoidProblem, "hessian", note_point)
    monkeypatch.setattr(SampledHessian, "dot", count_product)
    for solver in SOLVERS.values():
        monkeypatch.setattr(solver, "minimise", recorded(solver.minimise))
    return record


def cubic_model(step, s):
    return step.g @ s + s @ step.B @ s / 2 + step.sigma * norm(s) ** 3 / 3


def least_along(step, direction):
    """Return the model's least value on the line through zero."""
    unit = direction / norm(direction)
    return min(
        minimize_scalar(lambda t: cubic_model(step, t * unit), bounds=ends).fun
        for ends in [(-1e3, 0), (0, 1e3)]
    )


# The numerical section


def test_from_paper_minimises_the_papers_loss_from_zero(steps):
    model = from_paper().fit(X, y)
    w, history = model.coef_[0], model.history_
    assert not steps[0].coef.any()
    assert model.intercept_ == 0
    assert model.loss_ == pytest.approx(np.mean((y - expit(X @ w)) ** 2))
    assert history["gradient_norm"][-1] == pytest.approx(norm(gradient(X, y, w)))
    assert history["gradient_norm"][-1] <= 1e-3 < history["gradient_norm"][:-1].min()
    accepted = np.flatnonzero(history["rho"] >= 0.1)
    moves = sum(steps[k].s[:D] for k in accepted)
    assert w == pytest.approx(moves)  # No preconditioner, and no line search.


def test_sigma_moves_by_the_papers_constants():
    history = from_paper("fixed", sample_fraction=0.003).fit(X, y).history_
    assert history["sigma"][0] == 0.1
    for rho, (old, new) in zip(
        history["rho"], pairwise(history["sigma"]), strict=False
    ):
        factors = [0.5] if rho >= 0.8 else [1] if rho >= 0.1 else [1.5, 2]
        assert new in [max(1e-5, factor * old) for factor in factors]
    assert len(set(history["outcome"])) == 3


def test_a_small_relative_decrease_ends_the_fit():
    model = from_paper("full", tol=0).fit(X, y)
    losses = np.unique(model.history_["loss"])
    gains = np.diff(losses) / losses[:-1]
    assert model.stop_reason_ == "ftol"
    assert gains[0] <= 1e-6 < gains[1:].min()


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


# Each strategy's rule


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


# Sampled Hessians


def awkward_data(kind, n_classes):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((2000, 4))
    scores = A @ rng.standard_normal((4, n_classes))
    labels = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    few = np.arange(2000) % 400 == 0
    if kind == "rare":
        A[:, 3] = 20 * few
    elif kind == "nearly equal":
        A[:, 3] = A[:, 2] + few
    return A + 1, labels


def in_step_coordinates(problem, point, A, labels, model):
    """Return F's Hessian and the norm of each row's term of it.

    Only the change of variables comes from the problem.
    """
    coef = point.evaluation.coef
    size, width = coef.shape
    A = np.c_[A - A.mean(axis=0) if model.precondition else A, np.ones(len(A))]
    hessian = dense_hessian(A, labels, coef)
    penalty = 1 / (len(set(labels)) * model.C * len(A))
    hessian += penalty * np.diag(np.arange(coef.size) < coef[:-1].size)
    change = problem.coordinates.to_coef(np.eye(size))
    curvatures = abs(np.linalg.eigvalsh(margin_hessians(A @ coef, labels))).max(axis=1)
    T = np.kron(change, np.eye(width))
    return T.T @ hessian @ T, curvatures * norm(A @ change, axis=1) ** 2


@pytest.mark.parametrize("precondition", [True, False])
@pytest.mark.parametrize("sampling", ["uniform", "importance"])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("kind", ["plain", "rare", "nearly equal"])
def test_sampled_hessians_meet_their_accuracy(
    monkeypatch, kind, n_classes, sampling, precondition
):
    A, labels = awkward_data(kind, n_classes)
    model = ARCSigmoidClassifier(
        sampling=sampling,
        precondition=precondition,
        sample_bounds=None,
        sample_fraction=0.2,
        max_iter=2,
        solver_options={**TRUE_HESSIAN, "failure_probability": 0.1},
    )
    draw, checked = SigmoidProblem.hessian, []

    def check(problem, point, request):
        exact, terms = in_step_coordinates(problem, point, A, labels, model)
        # The sample size has slack enough to hide a κ that is several times too small.
        least = terms.max() if sampling == "uniform" else terms.mean()
        assert problem.hessian_bound(point) >= least * (1 - 1e-6)
        whole = draw(problem, point, request._replace(sample_size=len(A)))
        assert norm(whole.to_array() - exact, 2) < 1e-6 * norm(exact, 2)
        if request.sample_size < len(A):
            samples = [draw(problem, point, request).to_array() for _ in range(10)]
            errors = norm(np.array(samples) - exact, 2, axis=(1, 2))
            assert np.mean(errors > request.accuracy) <= 0.1
            checked.append(request)
        return draw(problem, point, request)

    monkeypatch.setattr(SigmoidProblem, "hessian", check)
    with pytest.warns(ConvergenceWarning):
        model.set_params(tol=0, ftol=0).fit(A, labels)
    assert checked


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("kind", ["rare", "nearly equal"])
def test_importance_sampling_sees_what_a_few_rows_hold(monkeypatch, kind, n_classes):
    A, labels = awkward_data(kind, n_classes)
    draw, errors = SigmoidProblem.hessian, {}

    def measure(problem, point, request):
        exact, _ = in_step_coordinates(problem, point, A, labels, model)
        samples = np.array(
            [draw(problem, point, request).to_array() for _ in range(40)]
        )
        errors[model.sampling] = np.mean(norm(samples - exact, 2, axis=(1, 2)))
        bias = norm(samples.mean(axis=0) - exact, 2)
        assert bias < errors[model.sampling] / 2  # Errors of no bias average out.
        return draw(problem, point, request)

    monkeypatch.setattr(SigmoidProblem, "hessian", measure)
    for sampling in ("uniform", "importance"):
        model = ARCSigmoidClassifier(sampling=sampling, sample_bounds=None, max_iter=1)
        with pytest.warns(ConvergenceWarning):
            model.set_params(solver_options=TRUE_HESSIAN).fit(A, labels)
    assert errors["importance"] < errors["uniform"] / 2


# Steps


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rule", ["gradient", "step", "step-squared"])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_every_step_meets_the_decrease_and_inner_conditions(
    steps, n_classes, rule, solver
):
    data = (X, y) if n_classes == 2 else awkward_data("nearly equal", n_classes)
    options = {"inner_stop": rule}
    from_paper(subproblem_solver=solver, solver_options=options).fit(*data)
    assert len(steps) > 5
    for step in steps:
        g, s = norm(step.g), norm(step.s)
        limit = {"gradient": g, "step": min(1, s) * g, "step-squared": min(s * s, g)}
        slope = step.g + step.B @ step.s + step.sigma * s * step.s
        assert norm(slope) <= 0.5 * limit[rule] * (1 + 1e-9)
        assert cubic_model(step, step.s) <= (1 - 1e-9) * least_along(step, step.g) < 0


def final_rates(strategy, solver, rule):
    """Return ‖g₊‖ / (‖g‖/λ)² near the minimum, where ‖g‖/λ bounds the step."""
    A, labels = awkward_data("plain", 2)
    model = from_paper(strategy, subproblem_solver=solver, tol=1e-9, ftol=0)
    model.set_params(solver_options={"inner_stop": rule}).fit(A, labels)
    assert model.stop_reason_ == "gradient"
    norms = model.history_["gradient_norm"][model.history_["rho"] >= 0.1]
    least = np.linalg.eigvalsh(dense_hessian(A, labels, model.coef_.T))[0]
    return [new / (old / least) ** 2 for old, new in pairwise(norms) if old < 1e-2]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rule", ["step", "step-squared"])
@pytest.mark.parametrize("strategy", ["dynamic", "full"])
def test_convergence_is_quadratic_when_the_inner_rule_allows_it(strategy, rule, solver):
    rates = final_rates(strategy, solver, rule)
    assert len(rates) >= 2
    assert max(rates) < 1


def test_the_papers_own_inner_rule_does_not_allow_it():
    assert max(final_rates("dynamic", "barzilai-borwein", "gradient")) > 100


# ARC_SO


def many_class_saddle():
    """Return rows whose classes differ in spread alone, so that zero is a saddle."""
    labels = np.arange(200) % 4
    A = np.random.default_rng(0).standard_normal((200, 4)) * (0.1 + np.eye(4)[labels])
    return np.r_[A, -A], np.r_[labels, labels], np.zeros((4, 4))


def two_class_saddle():
    """Return rows, and the pass between two of their minima along the first column."""
    counts = [150, 30, 20, 50, 50]
    A = np.repeat([[1.0, 0], [1, 0], [10, 0], [0, 1], [0, 1]], counts, axis=0)
    labels = np.repeat([1, 0, 0, 0, 1], counts)
    top = brentq(lambda w: gradient(A, labels, [w, 0])[0], 0.1, 1, xtol=1e-15)
    return A, labels, np.array([[top, 0]])


def start_at(model, A, labels, coef):
    # Only with this option is a warm start kept that is worse than no model.
    model.set_params(warm_start=True, solver_options={"start": "zero"}).fit(A, labels)
    model.coef_ = coef.copy()
    return model


@pytest.mark.parametrize("precondition", [True, False])
@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("strategy", ["dynamic", "full"])
@pytest.mark.parametrize("saddle", [two_class_saddle, many_class_saddle])
def test_hessian_tol_leads_off_a_saddle(saddle, strategy, solver, precondition):
    A, labels, coef = saddle()
    model = from_paper(strategy, subproblem_solver=solver, precondition=precondition)
    stuck = start_at(model, A, labels, coef).fit(A, labels).loss_
    assert (model.n_iter_, model.stop_reason_) == (0, "gradient")
    assert np.linalg.eigvalsh(dense_hessian(A, labels, coef.T))[0] < -5e-3
    model.set_params(hessian_tol=1e-3, ftol=0).fit(A, labels)
    assert model.stop_reason_ == "second-order"
    assert model.loss_ < stuck - 0.005
    assert np.linalg.eigvalsh(dense_hessian(A, labels, model.coef_.T))[0] > -2e-3


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_step_is_as_good_as_the_eigen_step(steps, strategy, solver):
    A, labels, _ = many_class_saddle()
    model = from_paper(strategy, subproblem_solver=solver, hessian_tol=1e-3)
    model.set_params(sample_fraction=0.5).fit(A, labels)
    indefinite = [step for step in steps if np.linalg.eigvalsh(step.B)[0] < -1e-3]
    assert model.converged_
    assert indefinite
    for step in indefinite:
        best = least_along(step, np.linalg.eigh(step.B)[1][:, 0])
        # The matrix-free solvers estimate the eigenvector, as the paper allows.
        assert cubic_model(step, step.s) <= 0.8 * best < 0


def test_at_a_saddle_the_accuracy_is_floored_by_hessian_tol():
    A, labels, _ = many_class_saddle()
    model = from_paper(hessian_tol=2e-3).fit(A, labels)
    assert model.history_["hessian_accuracy"][0] == 2e-3
