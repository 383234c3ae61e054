import numpy as np
import pytest
from rosenbrock import X0, each_solver, solve, through_scipy
from scipy.optimize import BFGS, SR1, HessianUpdateStrategy, rosen_der, rosen_hess

from sklearn_arc import minimize_arc


@each_solver
@pytest.mark.parametrize("strategy", [SR1, BFGS])
def test_scipys_strategies_need_no_extra_gradients(strategy, solver):
    r = through_scipy(hess=strategy(), options={"subproblem_solver": solver})
    assert (r.success, r.nhev) == (True, 0)
    assert r.x == pytest.approx(np.ones(3), abs=1e-4)
    assert r.njev <= r.nfev < 200


def test_an_object_is_reset_for_each_run_and_keeps_its_last_matrix():
    strategy = SR1()
    first, second = solve(hess=strategy), solve(hess=strategy)
    assert (first.x == second.x).all()
    exact = rosen_hess(first.x)
    assert np.linalg.norm(strategy.get_matrix() - exact) < 0.2 * np.linalg.norm(exact)


def test_a_strategy_of_ones_own_is_told_of_each_accepted_step():
    class Following(HessianUpdateStrategy):
        def initialize(self, n, approx_type):
            assert (n, approx_type) == (3, "hess")
            self.x, self.gradient = X0.copy(), rosen_der(X0)

        def update(self, delta_x, delta_grad):
            self.x += delta_x
            self.gradient += delta_grad

        def dot(self, p):
            return rosen_hess(self.x) @ p

    strategy = Following()
    r = solve(hess=strategy)
    assert r.success
    assert strategy.x == pytest.approx(r.x, abs=1e-2)
    assert strategy.gradient == pytest.approx(rosen_der(strategy.x), abs=1e-9)


@pytest.mark.parametrize("strategy", [SR1, BFGS])
def test_a_linear_stretch_is_crossed_with_no_warning(strategy):
    r = minimize_arc(
        lambda x: np.logaddexp(x, -x).sum(), [40, -30], jac=np.tanh, hess=strategy()
    )
    assert r.success
    assert r.x == pytest.approx([0, 0], abs=1e-4)
