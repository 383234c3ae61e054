"""A fit that ends in doubt says so."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from support import make_data, strategies_and_losses

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV


@strategies_and_losses
def test_separable_classes_with_no_penalty(fit, data, loss):
    X, y = data
    X[:, 0] += 10 * y
    with pytest.warns(ConvergenceWarning, match="separa.* arbitrary"):
        model = fit(X, y, loss=loss, C=np.inf)
    assert model.converged_ and np.isfinite(model.coef_).all()
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("max_iter", [0, 1])
@strategies_and_losses
def test_max_iter_reached(fit, data, max_iter, loss):
    with pytest.warns(ConvergenceWarning, match=r"gap_ is \d.* Raise max_iter"):
        model = fit(*data, loss=loss, max_iter=max_iter, tol=1e-8)
    assert (model.stop_reason_, model.converged_) == ("max_iter", False)
    assert model.n_iter_ == len(model.history_["loss"]) == max_iter


@pytest.mark.parametrize("tol", [0, 1e-30])
@pytest.mark.parametrize("ftol", ["auto", 0])
@strategies_and_losses
def test_tol_below_the_arithmetic(fit, data, tol, ftol, loss):
    model = fit(*data, loss=loss, tol=tol, ftol=ftol)
    assert (model.stop_reason_, model.converged_) == ("precision", True)
    assert model.n_iter_ < 100 and model.history_["gradient_norm"][-1] < 1e-7


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (ARCSigmoidClassifier(), "lower C"),
        (ARCSigmoidClassifier(C=np.inf), "use a finite C"),
        (ARCSigmoidClassifier(alpha=2), "raise alpha"),
        (ARCSigmoidClassifier(alpha=0), "use a positive alpha"),
        (ARCSigmoidClassifier(precondition=False), "lower C, or set precondition=True"),
        (ARCSigmoidClassifier("full", sampling="uniform"), "lower C"),
        (ARCSigmoidClassifier("fixed"), "lower C, or set hessian_strategy='dynamic'"),
        (ARCSigmoidClassifierCV(Cs=[1]), "give Cs smaller values"),
        (ARCSigmoidClassifierCV(alphas=[0]), "leave 0 out of alphas"),
    ],
    ids=str,
)
def test_advice_names_only_what_is_worth_changing(model, advice, loss):
    with pytest.warns(ConvergenceWarning) as caught:
        model.set_params(loss=loss, max_iter=1, tol=1e-12).fit(*make_data(2))
    assert str(caught[-1].message).endswith(f"Raise max_iter or tol, or {advice}.")
    assert {warning.filename for warning in caught} == {__file__}
