import numpy as np
import pytest
from numpy.linalg import norm
from rosenbrock import X0, solve
from scipy.optimize import rosen, rosen_der, rosen_hess

from sklearn_arc import minimize_arc


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_the_scale_of_the_function_does_not_change_the_path(scale):
    scaled = solve(
        fun=lambda x: scale * rosen(x),
        jac=lambda x: scale * rosen_der(x),
        hess=lambda x: scale * rosen_hess(x),
        gtol=scale * 1e-5,
    )
    steps = solve(hess=rosen_hess).history["step_norm"]
    assert scaled.history["step_norm"] == pytest.approx(steps, rel=1e-3)


def test_extrapolation_shortens_the_way_to_a_singular_minimum():
    fast, plain = (
        minimize_arc(
            lambda x: (x**4).sum(), [30, 10], jac=lambda x: 4 * x**3, extrapolate=flag
        )
        for flag in (True, False)
    )
    assert fast.success and plain.success
    assert fast.nfev < plain.nfev / 2


def test_limit_growth_saves_failed_steps():
    limited, free = (
        solve(x0=[-6, 5], hess=rosen_hess, limit_growth=flag).history["outcome"]
        for flag in (True, False)
    )
    assert sum(limited == "unsuccessful") < sum(free == "unsuccessful")


def test_the_departures_from_the_paper_can_be_turned_off():
    points = [X0]
    r = solve(
        hess=rosen_hess,
        callback=points.append,
        sigma0=0.1,
        gamma1=0.5,
        gamma2=1.5,
        gamma3=2,
        sigma_update="constant",
        limit_growth=False,
        extrapolate=False,
    )
    sigma, moved = r.history["sigma"], r.history["outcome"] != "unsuccessful"
    assert (r.success, sigma[0], r.nfev) == (True, 0.1, r.nit + 1)
    assert set((sigma[1:] / sigma[:-1]).round(9)) <= {0.5, 1, 1.5, 2}
    moves = norm(np.diff(points, axis=0), axis=1)
    assert moves == pytest.approx(moved * r.history["step_norm"])
