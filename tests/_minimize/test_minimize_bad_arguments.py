import numpy as np
import pytest
from rosenbrock import solve, through_scipy
from scipy.optimize import BFGS, rosen_hess


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "neither bounds nor constraints"),
        ({"constraints": {"type": "eq", "fun": np.sum}}, "neither bounds"),
        ({"jac": None}, "needs the gradient"),
        ({"jac": "2-point"}, "needs the gradient"),
    ],
)
def test_what_scipy_offers_and_this_method_does_not(changes, message):
    with pytest.raises(ValueError, match=message):
        through_scipy(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": []}, "not empty"),
        ({"x0": [[1, 2]]}, "1-D"),
        ({"x0": [1, np.nan]}, "x0 contains NaN"),
        ({"x0": [1, 1j]}, "real numbers"),
        ({"fun": lambda x: np.nan}, "infinite at x0"),
        ({"jac": lambda x: x * np.inf}, "infinite at x0"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: (1, x)}, "jac=True"),
        ({"jac": True}, "must return .value, gradient."),
        ({"jac": lambda x: x[:2]}, "gradient must have the shape"),
        ({"hess": lambda x: np.eye(2)}, "Hessian must have shape"),
        ({"hess": "4-point"}, "'2-point', '3-point', 'cs'; got '4-point'"),
        ({"hess": [[1]]}, "hess must be a function"),
        ({"hess": BFGS}, "object such as SR1"),
        ({"hess": BFGS(), "hessian_tol": 0.1}, "Use hess='2-point'"),
        ({"hess": "cs", "jac": lambda x: x.real}, "complex at a complex x"),
        ({"hessp": lambda x, p: p[:2]}, "product with the Hessian"),
        ({"hess": rosen_hess, "inexact_hess": rosen_hess}, "only one"),
        ({"inexact_hess": 1}, "inexact_hess must be a function"),
        ({"callback": 1}, "callback must be a function"),
        ({"gtol": -1}, "gtol"),
        ({"tol": np.nan}, "tol"),
        ({"hessian_tol": -1}, "hessian_tol"),
        ({"maxiter": 1.5}, "maxiter"),
        ({"extrapolate": "no"}, "extrapolate"),
        ({"theta": 2}, "0 < theta < 1"),
        ({"failure_probability": 0.1}, "hessian_sample_size"),
        ({"hessian_strategy": "full"}, "'dynamic', 'eps', 'kohler-lucchi'"),
        ({"hessian_strategy": "fixed"}, "'dynamic', 'eps', 'kohler-lucchi'"),
        ({"subproblem_solver": "cg"}, "'lanczos'"),
        ({"subproblem_solver": "exact", "x0": np.ones(10_001)}, "Use 'lanczos'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        solve(**changes)
