import math
import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import BFGS, minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from sklearn_arc import hessian_sample_size, minimize_arc

X0 = np.array([-1.2, 1.0, 0.8])
SOLVERS = ["auto", "exact", "lanczos", "barzilai-borwein"]
HESSIANS = {
    "array": {"hess": rosen_hess},
    "sparse": {"hess": lambda x: sparse.coo_matrix(rosen_hess(x))},
    "operator": {"hess": lambda x: aslinearoperator(rosen_hess(x))},
    "hessp": {"hessp": rosen_hess_prod},
    "differences": {},
}
each_solver = pytest.mark.parametrize("solver", SOLVERS)
norm = np.linalg.norm


def solve(**changes):
    return minimize_arc(**{"fun": rosen, "x0": X0, "jac": rosen_der, **changes})


def through_scipy(**changes):
    return minimize(rosen, X0, method=minimize_arc, **{"jac": rosen_der, **changes})


@each_solver
@pytest.mark.parametrize("form", HESSIANS)
def test_every_form_of_hessian_with_true_counts(form, solver):
    fun, jac = Mock(wraps=rosen), Mock(wraps=rosen_der)
    hessian = {name: Mock(wraps=f) for name, f in HESSIANS[form].items()}
    options = {"subproblem_solver": solver}
    r = minimize(fun, X0, method=minimize_arc, jac=jac, options=options, **hessian)
    assert (r.success, r.status) == (True, 0)
    assert r.x == pytest.approx(np.ones(3), abs=1e-4)
    assert r.fun == rosen(r.x) == r.history["loss"][-1]
    assert norm(r.jac) == norm(rosen_der(r.x)) <= 1e-5
    assert (r.nfev, r.njev) == (fun.call_count, jac.call_count)
    assert r.nhev == sum(f.call_count for f in hessian.values())
    assert {len(column) for column in r.history.values()} == {r.nit}
    assert (np.diff(r.history["loss"]) <= 0).all()


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array, aslinearoperator])
def test_a_quadratic_with_a_constant_hessian_takes_one_step(convert):
    A, b = np.array([[3, 1], [1, 2]]), np.array([10, -20])
    r = minimize_arc(
        lambda x: (x @ A @ x / 2 - b @ x, A @ x - b), [0, 0], jac=True, hess=convert(A)
    )
    assert r.success
    assert r.x == pytest.approx(np.linalg.solve(A, b))
    assert r.nit <= (2 if convert is aslinearoperator else 1)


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


def test_both_callback_forms():
    points, results = [], []
    r = through_scipy(callback=points.append)
    through_scipy(
        callback=lambda intermediate_result: results.append(intermediate_result)
    )
    assert [rosen(x) for x in points] == list(r.history["loss"])
    assert [seen.fun for seen in results] == list(r.history["loss"])
    assert (results[-1].x == r.x).all()


def test_stop_iteration():
    r = through_scipy(callback=Mock(side_effect=[True, None, StopIteration]))
    assert (r.success, r.status, r.nit) == (False, 99, 3)
    assert "StopIteration" in r.message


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


@pytest.mark.parametrize("strategy", ["dynamic", "eps", "kohler-lucchi"])
@pytest.mark.parametrize("convert", [np.array, aslinearoperator])
def test_hessians_as_wrong_as_each_strategy_allows(strategy, convert):
    rng, asked = np.random.default_rng(0), []

    def inexact_hess(x, accuracy):
        asked.append(accuracy)
        return convert(rosen_hess(x) + accuracy * np.diag(rng.choice([-1, 1], 3)))

    r = solve(inexact_hess=inexact_hess, hessian_strategy=strategy)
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


def test_a_large_problem_takes_a_few_dozen_vectors():
    scales = np.linspace(1, 5, 100_000)
    tracemalloc.start()
    try:
        r = minimize_arc(
            lambda x: scales @ (np.expm1(x) - x),
            np.ones_like(scales),
            jac=lambda x: scales * np.expm1(x),
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert r.success
    assert peak < 36 * scales.nbytes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "neither bounds nor constraints"),
        ({"constraints": {"type": "eq", "fun": np.sum}}, "neither bounds"),
        ({"jac": None}, "needs the gradient"),
        ({"jac": "2-point"}, "needs the gradient"),
        ({"hess": "2-point"}, "Leave it out"),
        ({"hess": BFGS()}, "Leave it out"),
        ({"options": {"xtol": 1}}, "'gtol'.*got 'xtol'"),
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


SUM = {"hessian_bound": 2.0, "n_unknowns": 30, "n_samples": 10**6}


@pytest.mark.parametrize("accuracy", [0.05, 0.3, 7.0])
def test_sample_size_is_the_papers_bound(accuracy):
    r = 2 / accuracy
    expected = math.ceil(4 * r * (2 * r + 1 / 3) * math.log(2 * 30 / 0.05))
    assert hessian_sample_size(accuracy, failure_probability=0.05, **SUM) == expected


def test_sample_size_stays_between_one_and_all():
    sizes = [hessian_sample_size(accuracy, **SUM) for accuracy in (0, 1e-300, 1e300)]
    assert sizes == [10**6, 10**6, 1]


@pytest.mark.parametrize(
    "changes",
    [
        {"accuracy": -1},
        {"hessian_bound": np.nan},
        {"n_unknowns": 0},
        {"n_samples": 2.5},
        {"failure_probability": 1},
    ],
)
def test_sample_size_names_a_bad_argument(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        hessian_sample_size(**{"accuracy": 0.1, **SUM, **changes})
