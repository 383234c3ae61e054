"""The subproblem solvers, against a dense solution that shares no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from sklearn_arc._engine.problem import Hessian
from sklearn_arc._engine.subproblem import SOLVERS, Lanczos
from sklearn_arc._engine.subproblem.cholesky import Cholesky, DenseMatrix
from sklearn_arc._engine.subproblem.conjugate import ConjugateGradients

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
each_solver = pytest.mark.parametrize("solver", SOLVERS)
norm = np.linalg.norm


class Dense(Hessian):
    def __init__(self, matrix):
        self.matrix, self.uses = matrix, 0

    def dot(self, vector):
        self.uses += 1
        return self.matrix @ vector

    def to_array(self):
        self.uses += 1
        return self.matrix

    def solve_shifted(self, gradient, shift):
        return DenseMatrix(self.matrix).solve_shifted(gradient, shift)


def make_model(kind, size, seed):
    rng = np.random.default_rng(seed)
    values, pull = np.sort(rng.uniform(0.1, 10, size)), rng.normal(size=size)
    if kind == "singular":
        values[0] = 0
    elif kind != "convex":
        values -= values[0] + rng.uniform(0.5, 5)
    if kind in ("hard", "nearly hard"):
        pull *= 0.01
        pull[0] = 0 if kind == "hard" else 1e-10
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return rotation @ pull, (rotation * values) @ rotation.T


def models(*kinds):
    seeds = st.integers(0, 10**6)
    return st.builds(make_model, st.sampled_from(kinds), st.integers(2, 12), seeds)


easy = models("convex", "singular", "indefinite")
indefinite = models("indefinite", "hard", "nearly hard")
sigmas = st.sampled_from([0.01, 0.3, 1.0, 50.0])


def value(g, B, sigma, s):
    return g @ s + s @ B @ s / 2 + sigma * norm(s) ** 3 / 3


def least_value(g, B, sigma):
    """The maximum of the concave dual, which is the minimum even in the hard case."""
    low = max(0, -np.linalg.eigvalsh(B)[0])

    def minus_dual(log_excess):
        shift = low + np.exp(log_excess)
        solved = np.linalg.solve(B + shift * np.eye(g.size), g)
        return g @ solved / 2 + shift**3 / (6 * sigma**2)

    options = {"xatol": 1e-9}
    return -minimize_scalar(minus_dual, bounds=(-22, 6), options=options).fun


def least_on_line(g, B, sigma, direction):
    unit = direction / norm(direction)
    slope, curvature = abs(g @ unit), unit @ B @ unit
    length = (np.sqrt(curvature**2 + 4 * sigma * slope) - curvature) / (2 * sigma)
    return min(value(g, B, sigma, sign * length * unit) for sign in (1, -1))


@quick
@given(easy | indefinite, sigmas)
def test_exact_finds_the_global_minimum(model, sigma):
    g, B = model
    step = SOLVERS["exact"](g, Dense(B), theta=0.5).minimise(sigma)
    assert value(g, B, sigma, step.vector) == pytest.approx(
        least_value(g, B, sigma), rel=1e-6
    )


@each_solver
@quick
@given(models("convex", "singular"), sigmas)
def test_a_tight_rule_gives_the_minimum_of_a_convex_model(solver, model, sigma):
    g, B = model
    step = SOLVERS[solver](g, Dense(B), theta=1e-6).minimise(sigma)
    assert value(g, B, sigma, step.vector) == pytest.approx(
        least_value(g, B, sigma), rel=1e-6
    )


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"barzilai-borwein"}))
@quick
@given(indefinite, sigmas)
def test_the_eigenvector_leads_to_the_minimum_of_a_hard_model(solver, model, sigma):
    g, B = model
    step = SOLVERS[solver](g, Dense(B), theta=1e-6, hessian_tol=1e-3).minimise(sigma)
    assert value(g, B, sigma, step.vector) == pytest.approx(
        least_value(g, B, sigma), rel=1e-5
    )


@pytest.mark.parametrize("kind", ["indefinite", "hard", "nearly hard"])
@pytest.mark.parametrize("sigma", [0.01, 0.3, 1.0, 50.0])
@pytest.mark.parametrize("size", [2, 4, 8, 12])
def test_the_eigenvector_leads_descent_near_that_minimum(kind, sigma, size):
    # Fixed models: descent alone may end at another stationary point, rarely a far one.
    g, B = make_model(kind, size, seed=size)
    cubic = SOLVERS["barzilai-borwein"](g, Dense(B), theta=1e-6, hessian_tol=1e-3)
    assert value(g, B, sigma, cubic.minimise(sigma).vector) == pytest.approx(
        least_value(g, B, sigma), rel=0.1
    )


@each_solver
@pytest.mark.parametrize("rule", ["gradient", "step", "step-squared"])
@quick
@given(easy | indefinite, sigmas)
def test_a_step_lowers_the_model_and_meets_the_inner_rule(solver, rule, model, sigma):
    g, B = model
    step = SOLVERS[solver](g, Dense(B), theta=0.1, inner_stop=rule).minimise(sigma)
    s, length = step.vector, norm(step.vector)
    limits = {
        "gradient": norm(g),
        "step": min(1, length) * norm(g),
        "step-squared": min(length**2, norm(g)),
    }
    assert norm(g + B @ s + sigma * length * s) <= 0.1 * limits[rule] * (1 + 1e-6)
    assert value(g, B, sigma, s) <= least_on_line(g, B, sigma, g) * (1 - 1e-9) < 0
    assert step.norm == pytest.approx(length)
    assert step.predicted_decrease == pytest.approx(-value(g, B, 0, s))


@each_solver
@quick
@given(indefinite, sigmas, st.booleans())
def test_a_step_is_as_good_as_the_eigen_step(solver, model, sigma, stationary):
    g, B = model
    g = 0 * g if stationary else g
    cubic = SOLVERS[solver](
        g, Dense(B), theta=0.5, hessian_tol=1e-3, stationary=stationary
    )
    u = cubic.eigenvector
    assert cubic.has_negative_curvature
    assert u @ B @ u <= 0.5 * np.linalg.eigvalsh(B)[0] * (u @ u)
    reached = value(g, B, sigma, cubic.minimise(sigma).vector)
    assert reached <= least_on_line(g, B, sigma, u) * (1 - 1e-9) < 0


@each_solver
@pytest.mark.parametrize(("lowest", "fails"), [(-2e-3, True), (-5e-4, False)])
def test_the_eigenvalue_test_finds_one_faint_direction(solver, lowest, fails):
    B = np.diag([lowest, *np.linspace(0.01, 10, 199)])
    cubic = SOLVERS[solver](np.zeros(200), Dense(B), theta=0.5, hessian_tol=1e-3)
    assert cubic.has_negative_curvature == fails


@pytest.mark.parametrize("solver", ["exact", "lanczos"])
def test_what_is_known_of_the_hessian_serves_the_next_sigma(solver):
    g, B = make_model("convex", 40, seed=0)
    hessian = Dense(B)
    cubic = SOLVERS[solver](g, hessian, theta=1e-3)
    first, uses = cubic.minimise(0.1), hessian.uses
    second = cubic.minimise(1.0)
    assert hessian.uses == uses
    assert second.norm < first.norm
    assert norm(g + B @ second.vector + second.norm * second.vector) <= 1e-3 * norm(g)


def test_lanczos_converges_across_restarts():
    g, B = np.ones(300), np.diag(np.geomspace(1e-2, 10, 300))
    hessian = Dense(B)
    step = SOLVERS["lanczos"](g, hessian, theta=1e-8).minimise(1e-6)
    assert 60 < hessian.uses < 400
    assert value(g, B, 1e-6, step.vector) == pytest.approx(least_value(g, B, 1e-6))


@each_solver
def test_a_stationary_convex_model_gives_no_step(solver):
    step = SOLVERS[solver](np.zeros(3), Dense(np.eye(3)), theta=0.5).minimise(1.0)
    assert step.norm == step.predicted_decrease == 0


@each_solver
def test_a_rule_that_cannot_be_met_still_ends_with_a_decrease(solver):
    g, B = np.ones(8), np.diag(np.geomspace(1e-12, 1e12, 8))
    step = SOLVERS[solver](g, Dense(B), theta=1e-300).minimise(1e-3)
    assert value(g, B, 1e-3, step.vector) < 0


class Steering(Dense):
    """Offers the inverse of a rough, positive definite copy of itself."""

    def approximate_inverse(self, shift):
        diagonal = np.abs(self.matrix).sum(axis=1) + shift
        return lambda vector: vector / diagonal


@pytest.mark.parametrize(("solver", "form"), [(Cholesky, Dense), (Lanczos, Steering)])
@quick
@given(easy, sigmas, st.sampled_from([0.5, 1e-3, 1e-9]))
def test_the_shortcuts_meet_the_papers_conditions(solver, form, model, sigma, theta):
    g, B = model
    step = solver(g, form(B), theta=theta).minimise(sigma)
    s = step.vector
    assert value(g, B, sigma, s) < 0
    assert norm(g + B @ s + sigma * norm(s) * s) <= 1.001 * theta * norm(g)
    assert step.predicted_decrease == pytest.approx(-value(g, B, 0, s))


@quick
@given(easy | indefinite, sigmas)
def test_the_cholesky_shortcut_finds_the_global_minimum(model, sigma):
    g, B = model
    s = Cholesky(g, Dense(B), theta=1e-9).minimise(sigma).vector
    assert value(g, B, sigma, s) == pytest.approx(least_value(g, B, sigma), rel=1e-5)


class Steered(Dense):
    def approximate_inverse(self, shift):
        return lambda vector: vector / (np.abs(self.matrix.diagonal()) + shift)


@pytest.mark.parametrize("form", [Dense, Steered])
@quick
@given(models("convex", "singular"), sigmas)
def test_conjugate_gradients_reach_the_exact_step(form, model, sigma):
    g, B = model
    solver = ConjugateGradients(g, form(B), theta=1e-6)
    for weight in (sigma, 4 * sigma):  # The second starts from the first's step.
        exact = SOLVERS["exact"](g, Dense(B), theta=0.5).minimise(weight).vector
        assert norm(solver.minimise(weight).vector - exact) < 1e-4 * norm(exact)


@pytest.mark.parametrize("form", [Dense, Steered])
@quick
@given(indefinite, sigmas)
def test_conjugate_gradients_on_an_indefinite_model(form, model, sigma):
    g, B = model
    step = ConjugateGradients(g, form(B), theta=1e-3).minimise(sigma)
    s = step.vector
    assert norm(g + B @ s + sigma * norm(s) * s) <= 1.01e-3 * norm(g)
    assert value(g, B, sigma, s) <= 0.999 * least_on_line(g, B, sigma, g)
    assert step.norm == pytest.approx(norm(s))
    assert step.predicted_decrease == pytest.approx(-value(g, B, 0, s))


@quick
@given(models("indefinite"), sigmas)
def test_conjugate_gradients_follow_negative_curvature_to_the_minimum(model, sigma):
    g, B = model
    s = ConjugateGradients(g, Dense(B), theta=1e-6).minimise(sigma).vector
    assert value(g, B, sigma, s) == pytest.approx(least_value(g, B, sigma), rel=1e-4)


def test_conjugate_gradients_take_no_step_with_no_gradient():
    step = ConjugateGradients(np.zeros(3), Dense(np.eye(3)), theta=0.1).minimise(1.0)
    assert not step.vector.any() and step.predicted_decrease == 0
