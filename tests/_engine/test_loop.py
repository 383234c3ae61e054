"""The engine's loop against the paper's algorithm, on small synthetic problems."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from sklearn_arc._engine.history import as_columns
from sklearn_arc._engine.loop import ARC
from sklearn_arc._engine.options import Constants
from sklearn_arc._engine.problem import Hessian, Problem
from sklearn_arc._engine.sigma import SIGMA_UPDATES
from sklearn_arc._engine.stopping import Stopping
from sklearn_arc._engine.strategies import make_strategy
from sklearn_arc._engine.subproblem import SOLVERS

ROSENBROCK = rosen, rosen_der, rosen_hess
COSINES = lambda x: np.cos(x).sum(), lambda x: -np.sin(x), lambda x: -np.diag(np.cos(x))
SCALES = np.linspace(1, 30, 20)
BOWL = (
    lambda x: SCALES @ (np.expm1(x) - x),
    lambda x: SCALES * np.expm1(x),
    lambda x: np.diag(SCALES * np.exp(x)),
)
FAR = [-6.0, 5.0]
norm = np.linalg.norm


class Dense(Hessian):
    def __init__(self, matrix):
        self.matrix = matrix

    def dot(self, vector):
        return self.matrix @ vector

    def to_array(self):
        return self.matrix


class Recorded(Problem):
    def __init__(self, fun, jac, hess):
        self.fun, self.jac, self.hess = fun, jac, hess
        self.points, self.requests = [], []

    def evaluate(self, x):
        self.points.append(
            SimpleNamespace(x=x, value=self.fun(x), gradient=self.jac(x))
        )
        return self.points[-1]

    def hessian(self, point, request):
        self.requests.append(request)
        return Dense(self.hess(point.x))


def run(functions, x0, strategy="full", solver="exact", stop=None, **options):
    problem, constants = Recorded(*functions), Constants().updated(options)
    stopping = Stopping(**{"tol": 1e-8, "max_iter": 500, **(stop or {})})
    start = problem.evaluate(np.array(x0, dtype=float))
    arc = ARC(
        problem,
        start,
        strategy=make_strategy(strategy, constants, stopping.tol),
        solver=SOLVERS[solver],
        constants=constants,
        stopping=stopping,
    )
    reason, columns = arc.run(), as_columns(arc.history)
    return SimpleNamespace(
        reason=reason,
        point=arc.point,
        problem=problem,
        accepted=np.isin(columns["outcome"], ["successful", "very successful"]),
        gradient_before=np.r_[norm(start.gradient), columns["gradient_norm"][:-1]],
        **columns,
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("strategy", ["full", "dynamic", "eps", "kohler-lucchi"])
def test_it_descends_to_the_minimum(strategy, solver):
    r = run(ROSENBROCK, [-1.2, 1], strategy, solver, hessian_accuracy=1, theta=0.01)
    assert r.reason == "gradient"
    assert r.point.x == pytest.approx([1, 1], abs=1e-6)
    assert (np.diff(r.loss) <= 0).all()


def test_rho_leaves_out_the_cubic_term_and_sets_the_outcome():
    r = run(ROSENBROCK, FAR)
    point, *trials = r.problem.points
    for trial, rho, outcome in zip(trials, r.rho, r.outcome, strict=True):
        s = trial.x - point.x
        predicted = -(point.gradient @ s + s @ rosen_hess(point.x) @ s / 2)
        assert rho == pytest.approx((point.value - trial.value) / predicted, rel=1e-4)
        names = ["unsuccessful", "successful", "very successful"]
        assert outcome == names[int(rho >= 0.1) + int(rho >= 0.8)]
        point = trial if rho >= 0.1 else point
    assert len(set(r.outcome)) == 3


def test_the_hessian_is_kept_after_a_failed_step():
    r = run(ROSENBROCK, FAR)
    assert len(r.problem.requests) == r.accepted.sum() < r.accepted.size


@pytest.mark.parametrize("rule", SIGMA_UPDATES)
def test_sigma_stays_in_the_intervals_of_step_5(rule):
    r = run(ROSENBROCK, FAR, sigma_update=rule, gamma3=8, sigma_min=0.01)
    for outcome, old, new in zip(r.outcome, r.sigma, r.sigma[1:], strict=False):
        low, high = {
            "very successful": (max(0.01, 0.5 * old), old),
            "successful": (old, 1.5 * old),
            "unsuccessful": (1.5 * old, 8 * old),
        }[outcome]
        assert low <= new <= high
    assert len(set(r.outcome)) == 3


def test_step_4_tightens_the_hessian_and_changes_nothing_else():
    r = run(ROSENBROCK, FAR, "dynamic", hessian_accuracy=100)
    rejected = np.flatnonzero(r.outcome == "hessian rejected")
    assert rejected.size > 0
    assert (r.sigma[rejected + 1] == r.sigma[rejected]).all()
    assert (r.gradient_norm[rejected] == r.gradient_before[rejected]).all()
    assert (r.hessian_accuracy[rejected + 1] < 100).all()
    assert np.isnan(r.rho[rejected]).all()
    assert len(r.problem.points) == 1 + r.rho.size - rejected.size
    assert len(r.problem.requests) == r.accepted.sum() + rejected.size


@pytest.mark.parametrize("loose", [1e-3, 1.0, 100.0])
def test_dynamic_accuracy_follows_the_flag(loose):
    r = run(ROSENBROCK, FAR, "dynamic", hessian_accuracy=loose)
    flag = True
    for k, length in enumerate(r.step_norm):
        tight = 0.1 * (1 - 0.5) * r.gradient_before[k]
        assert r.hessian_accuracy[k] == pytest.approx(loose if flag else tight)
        too_loose = flag and length < 1 and loose > tight
        assert (r.outcome[k] == "hessian rejected") == too_loose
        if too_loose or r.accepted[k]:
            flag = length >= 1
    assert r.step_norm[r.accepted].max() > 1


def test_kohler_lucchi_accuracy_follows_the_last_accepted_step():
    r = run(ROSENBROCK, FAR, "kohler-lucchi", hessian_accuracy=0.3)
    asked = [request.accuracy for request in r.problem.requests]
    assert asked == pytest.approx(0.3 * np.r_[1, r.step_norm[r.accepted][:-1]])
    assert "hessian rejected" not in r.outcome


@pytest.mark.parametrize(("strategy", "accuracy"), [("eps", 1e-8), ("full", 0)])
def test_constant_accuracies(strategy, accuracy):
    assert set(run(ROSENBROCK, FAR, strategy).hessian_accuracy) == {accuracy}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rule", ["step", "step-squared"])
def test_convergence_is_quadratic_when_the_inner_rule_allows_it(solver, rule):
    r = run(BOWL, np.ones(20), solver=solver, inner_stop=rule)
    near = r.gradient_before < 0.5
    assert r.reason == "gradient"
    assert near.sum() >= 2
    assert (r.gradient_norm[near] <= 2 * r.gradient_before[near] ** 2).all()


def test_the_gradient_rule_alone_converges_linearly():
    loose, tight = (
        run(BOWL, np.ones(20), solver="lanczos", inner_stop=rule)
        for rule in ("gradient", "step")
    )
    assert loose.rho.size > 2 * tight.rho.size


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("strategy", ["full", "dynamic", "eps", "kohler-lucchi"])
@pytest.mark.parametrize("x0", [[0, 0], [0, np.pi], [0, 2]])
def test_hessian_tol_leads_off_a_saddle(x0, strategy, solver):
    r = run(COSINES, x0, strategy, solver, {"hessian_tol": 1e-4}, hessian_accuracy=1)
    assert r.reason == "second-order"
    assert r.point.value == pytest.approx(-2)
    if strategy != "full":
        assert r.problem.requests[-1].accuracy >= 1e-4


def test_without_hessian_tol_a_saddle_is_an_answer():
    r = run(COSINES, [0, 0])
    assert (r.reason, r.rho.size, r.problem.requests) == ("gradient", 0, [])


def test_the_other_reasons_to_stop():
    short = run(ROSENBROCK, FAR, stop={"max_iter": 3})
    assert (short.reason, short.rho.size) == ("max_iter", 3)
    assert run(COSINES, [1, 2], stop={"tol": 0, "ftol": 1e-3}).reason == "ftol"
    exhausted = run(COSINES, [1, 2], stop={"tol": 0})
    assert exhausted.reason == "precision"
    assert exhausted.rho.size < 20


@pytest.mark.parametrize(
    "options",
    [
        {"theta": 0},
        {"theta": 1},
        {"alpha": -0.1},
        {"alpha": 2 / 3},
        {"sigma_min": 0},
        {"sigma0": 1e-6},
        {"sigma0": np.inf},
        {"eta1": 0},
        {"eta1": 0.81},
        {"eta2": 0.85},
        {"gamma1": 1},
        {"gamma2": 1},
        {"gamma3": 1.5},
        {"failure_probability": 1},
        {"hessian_accuracy": 0},
        {"theta": "0.5"},
        {"inner_stop": "never"},
        {"sigma_update": "never"},
        {"gamma4": 2},
    ],
    ids=str,
)
def test_constants_that_break_the_papers_constraints_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Constants().updated(options)
