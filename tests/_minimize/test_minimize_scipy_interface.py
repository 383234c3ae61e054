from unittest.mock import Mock

import numpy as np
import pytest
from numpy.linalg import norm
from rosenbrock import X0, solve, through_scipy
from scipy.optimize import (
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)

from sklearn_arc import minimize_arc


@pytest.mark.parametrize(
    "hessian",
    [
        {},
        {"hess": lambda x, c: rosen_hess(x - c)},
        {"hessp": lambda x, p, c: rosen_hess_prod(x - c, p)},
        {"inexact_hess": lambda x, accuracy, c: rosen_hess(x - c)},
    ],
)
@pytest.mark.parametrize("args", [(0.5,), 0.5])
def test_jac_true_and_args(hessian, args):
    fun = Mock(wraps=lambda x, c: (rosen(x - c), rosen_der(x - c)))
    r = minimize_arc(fun, X0 + 0.5, args, jac=True, **hessian)
    assert r.x == pytest.approx(np.full(3, 1.5), abs=1e-4)
    assert r.nfev == r.njev == fun.call_count


def test_tol_sets_gtol_unless_that_is_given():
    assert 1e-5 < norm(through_scipy(tol=1.0).jac) <= 1
    assert norm(through_scipy(tol=1.0, options={"gtol": 1e-10}).jac) <= 1e-10


def test_return_all_gives_the_start_and_each_iterations_point():
    points = [X0]
    r = through_scipy(callback=points.append, options={"return_all": True})
    assert isinstance(r.allvecs, list)
    assert np.array_equal(r.allvecs, points)
    assert len(r.allvecs) == r.nit + 1
    assert "allvecs" not in through_scipy()


@pytest.mark.parametrize("direct", [True, False])
def test_unknown_options_are_named_at_the_callers_line_and_ignored(direct):
    options = {"xtol": 1, "theta": 0.5, "colour": "red"}
    message = "^Unknown solver options: xtol, colour.*gtol.*theta"
    with pytest.warns(OptimizeWarning, match=message) as caught:
        if direct:
            r = minimize_arc(rosen, X0, jac=rosen_der, **options)
        else:
            r = minimize(rosen, X0, jac=rosen_der, method=minimize_arc, options=options)
    assert [warning.filename for warning in caught] == [__file__]
    assert (r.x == solve(theta=0.5).x).all()


def test_functions_may_overwrite_their_arguments_and_reuse_their_output():
    out, x0 = np.empty(3), X0.copy()

    def jac(x):
        out[:], x[:] = rosen_der(x), np.nan
        return out

    def hessp(x, p):
        out[:], x[:], p[:] = rosen_hess_prod(x, p), np.nan, np.nan
        return out

    r = solve(x0=x0, jac=jac, hessp=hessp, callback=lambda x: x.fill(np.nan))
    assert (r.x == solve(hessp=rosen_hess_prod).x).all()
    assert (x0 == X0).all()


@pytest.mark.parametrize("maxiter", [0, 3])
def test_maxiter_and_disp(maxiter, capsys):
    solve(maxiter=maxiter)
    assert capsys.readouterr().out == ""
    r = solve(maxiter=maxiter, disp=True)
    assert (r.success, r.status, r.nit) == (False, 1, maxiter)
    assert r.message in capsys.readouterr().out
