from unittest.mock import Mock

import numpy as np
import pytest
from rosenbrock import X0, each_solver, solve
from scipy.optimize import rosen_der

from sklearn_arc import minimize_arc


@each_solver
@pytest.mark.parametrize("outside", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_a_failed_step(solver, outside):
    r = minimize_arc(
        lambda x: x[0] - np.log(x[0]) if x[0] > 0 else outside,
        [50.0],
        jac=lambda x: 1 - 1 / x,
        hess=lambda x: 1 / x**2,
        subproblem_solver=solver,
    )
    assert r.success
    assert r.x == pytest.approx([1], abs=1e-4)
    assert -np.inf in r.history["rho"]


def test_a_gradient_that_is_not_finite_is_a_failed_step():
    jac = Mock(wraps=lambda x: np.where(x > -0.1, np.tanh(x), np.nan))
    r = minimize_arc(lambda x: np.log(np.cosh(x)), [0.9], jac=jac)
    assert r.success
    assert min(call.args[0][0] for call in jac.call_args_list) < -0.1


@each_solver
@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e300])
def test_a_hessian_that_is_not_finite_ends_with_a_message(solver, entry):
    r = solve(hess=np.full((3, 3), entry), subproblem_solver=solver)
    assert (r.success, r.status) == (False, 4)
    assert (r.x == X0).all()


@each_solver
@pytest.mark.parametrize("hess", [None, lambda x: -np.diag(np.cos(x))])
@pytest.mark.parametrize("x0", [[0, 0], [0, np.pi], [0, 3], [1e-9, 1e-9]])
def test_hessian_tol_leads_from_a_maximum_or_saddle_to_a_minimum(x0, hess, solver):
    r = minimize_arc(
        lambda x: np.cos(x).sum(),
        x0,
        jac=lambda x: -np.sin(x),
        hess=hess,
        hessian_tol=1e-6,
        subproblem_solver=solver,
    )
    assert r.success
    assert "hessian_tol" in r.message
    assert r.fun == pytest.approx(-2)


@each_solver
@pytest.mark.parametrize("hessian_tol", [None, 1e-6])
@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (np.sum, np.ones_like),
        (lambda x: -x @ x, lambda x: -2 * x),
        (lambda x: x[0] ** 2 - x[1] ** 2, lambda x: 2 * x * [1, -1]),
        (lambda x: -np.exp(x).sum(), lambda x: -np.exp(x)),
    ],
)
def test_a_function_unbounded_below(fun, jac, hessian_tol, solver):
    r = minimize_arc(
        fun, [1, 2], jac=jac, hessian_tol=hessian_tol, subproblem_solver=solver
    )
    assert (r.success, r.status) == (False, 3)
    assert "unbounded" in r.message
    assert np.isfinite(r.fun)


def test_a_wrong_gradient_ends_soon_and_is_suspected():
    r = solve(jac=lambda x: -rosen_der(x))
    assert (r.success, r.status) == (False, 2)
    assert "jac" in r.message
    assert r.nit < 100
