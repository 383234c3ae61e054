import numpy as np
import pytest
from rosenbrock import solve
from scipy.optimize import rosen_hess
from scipy.sparse.linalg import aslinearoperator


@pytest.mark.parametrize("strategy", ["dynamic", "eps", "kohler-lucchi"])
@pytest.mark.parametrize("convert", [np.array, aslinearoperator])
def test_hessians_as_wrong_as_each_strategy_allows(strategy, convert):
    rng, asked = np.random.default_rng(0), []

    def inexact_hess(x, accuracy):
        asked.append(accuracy)
        return convert(rosen_hess(x) + accuracy * np.diag(rng.choice([-1, 1], 3)))

    # The other rules follow the gradient, which one step can take from 0.1 to 1e-5.
    gtol = 1e-5 if strategy == "eps" else 1e-8
    r = solve(inexact_hess=inexact_hess, hessian_strategy=strategy, gtol=gtol)
    assert r.success
    assert r.nhev == len(asked)
    assert set(asked) == set(r.history["hessian_accuracy"])
    assert asked[0] == (1e-5 if strategy == "eps" else 1)
    assert asked[-1] < 0.01


def test_the_default_strategy_is_dynamic_and_its_step_4_leaves_sigma_alone():
    h = solve(
        x0=[-6, 5], inexact_hess=lambda x, _: rosen_hess(x), hessian_accuracy=1e4
    ).history
    rejected = np.flatnonzero(h["outcome"] == "hessian rejected")
    assert rejected.size > 0
    assert (h["hessian_accuracy"][rejected] == 1e4).all()
    assert (h["sigma"][rejected + 1] == h["sigma"][rejected]).all()
