"""A fit that ends in doubt says so."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning


def test_separable_classes_with_no_penalty(fit, data):
    X, y = data
    X[:, 0] += 10 * y
    with pytest.warns(ConvergenceWarning, match="separa.* arbitrary"):
        model = fit(X, y, C=np.inf)
    assert model.converged_ and np.isfinite(model.coef_).all()
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("max_iter", [0, 1])
def test_max_iter_reached(fit, data, max_iter):
    with pytest.warns(ConvergenceWarning, match=r"gradient norm is \d.* Raise max_it"):
        model = fit(*data, max_iter=max_iter)
    assert (model.stop_reason_, model.converged_) == ("max_iter", False)
    assert model.n_iter_ == len(model.history_["loss"]) == max_iter


@pytest.mark.parametrize("tol", [0, 1e-30])
@pytest.mark.parametrize("ftol", ["auto", 0])
def test_tol_below_the_arithmetic(fit, data, tol, ftol):
    model = fit(*data, tol=tol, ftol=ftol)
    assert (model.stop_reason_, model.converged_) == ("precision", True)
    assert model.n_iter_ < 100 and model.history_["gradient_norm"][-1] < 1e-7
