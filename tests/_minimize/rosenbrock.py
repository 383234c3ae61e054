"""The problem on which most tests of ``minimize_arc`` run."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

from sklearn_arc import minimize_arc

X0 = np.array([-1.2, 1.0, 0.8])
SOLVERS = ["auto", "exact", "lanczos", "barzilai-borwein"]
each_solver = pytest.mark.parametrize("solver", SOLVERS)


def solve(**changes):
    return minimize_arc(**{"fun": rosen, "x0": X0, "jac": rosen_der, **changes})


def through_scipy(**changes):
    return minimize(rosen, X0, method=minimize_arc, **{"jac": rosen_der, **changes})
