"""What the paper proves of steps, rates and saddles, on the classifier's problem."""

from itertools import pairwise

import numpy as np
import pytest
from paper_support import awkward_data, dense_hessian, gradient
from scipy.optimize import brentq, minimize_scalar

from sklearn_arc import ARCSigmoidClassifier, make_ill_conditioned
from sklearn_arc._engine.subproblem import SOLVERS

from_paper = ARCSigmoidClassifier.from_paper
norm = np.linalg.norm
STRATEGIES = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
X, y = make_ill_conditioned(3000, 8, condition_number=10, random_state=0)


def cubic_model(step, s):
    return step.g @ s + s @ step.B @ s / 2 + step.sigma * norm(s) ** 3 / 3


def least_along(step, direction):
    """Return the model's least value on the line through zero."""
    unit = direction / norm(direction)
    return min(
        minimize_scalar(lambda t: cubic_model(step, t * unit), bounds=ends).fun
        for ends in [(-1e3, 0), (0, 1e3)]
    )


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
