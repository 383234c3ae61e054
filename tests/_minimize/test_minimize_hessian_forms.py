import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.linalg import norm
from rosenbrock import X0, each_solver
from scipy import sparse
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from sklearn_arc import minimize_arc

HESSIANS = {
    "array": {"hess": rosen_hess},
    "sparse": {"hess": lambda x: sparse.coo_matrix(rosen_hess(x))},
    "operator": {"hess": lambda x: aslinearoperator(rosen_hess(x))},
    "hessp": {"hessp": rosen_hess_prod},
    "differences": {},
}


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
