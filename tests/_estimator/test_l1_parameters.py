"""l1_ratio, l1_ratios and positive as parameters: what is refused, and conformance."""

import numpy as np
import pytest
import sklearn
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils import estimator_checks
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

nonsmooth = pytest.mark.parametrize(
    ("estimator", "parameters", "cause"),
    [
        (ARCSigmoidClassifier, {"l1_ratio": 0.5}, "l1_ratio above 0"),
        (ARCSigmoidClassifier, {"positive": True}, "positive=True"),
        (ARCSigmoidClassifierCV, {"l1_ratios": [0, 1]}, "l1_ratios above 0"),
        (ARCSigmoidClassifierCV, {"positive": True}, "positive=True"),
    ],
)


@estimator_checks.parametrize_with_checks(
    [
        ARCSigmoidClassifier(loss=loss, **parameters)
        for loss in ("squared_error", "log_loss")
        for parameters in ({"l1_ratio": 1.0}, {"l1_ratio": 0.5}, {"positive": True})
    ]
)
def test_estimator_checks(estimator, check, request):
    compares_weights = "check_sample_weight_equivalence" in request.node.name
    if estimator.positive and compares_weights and sklearn.__version__[:4] == "1.6.":
        pytest.skip("the check merges classes differently in the two fits")
    check(estimator)


@nonsmooth
def test_hessian_tol_is_refused(estimator, parameters, cause):
    with pytest.raises(ValueError, match=f"{cause}.*Leave hessian_tol at None"):
        estimator(hessian_tol=1e-3, **parameters).fit(*make_data(2))


@nonsmooth
@pytest.mark.parametrize("solver", ["exact", "lanczos", "barzilai-borwein"])
def test_a_smooth_solver_is_refused(estimator, parameters, cause, solver):
    with pytest.raises(ValueError, match=f"{cause}.*subproblem_solver='auto'"):
        estimator(subproblem_solver=solver, **parameters).fit(*make_data(2))


@pytest.mark.parametrize("estimator", [ARCSigmoidClassifier, ARCSigmoidClassifierCV])
def test_positive_with_many_classes_names_a_way_out_that_works(estimator):
    X, y = make_data(3)
    with pytest.raises(ValueError, match="two classes.*OneVsRestClassifier"):
        estimator(positive=True).fit(X, y)
    parts = OneVsRestClassifier(estimator(positive=True)).fit(X, y).estimators_
    assert np.min([part.coef_ for part in parts]) == 0


@pytest.mark.parametrize("ratio", [-0.1, 1.1, np.nan, None, "1", True, [0.5]])
def test_a_bad_ratio(ratio):
    with pytest.raises(ValueError, match="l1_ratio must be a number from 0 to 1"):
        ARCSigmoidClassifier(l1_ratio=ratio).fit(*make_data(2))


@pytest.mark.parametrize(
    "ratios", [0.5, [], [0, 2], [-1], [np.nan], None, ["1"], [[1]], [0, [0.5, 1]]]
)
def test_bad_ratios(ratios):
    with pytest.raises(ValueError, match="l1_ratios must be a list of numbers"):
        ARCSigmoidClassifierCV(l1_ratios=ratios).fit(*make_data(2))


def test_positive_must_be_a_flag():
    with pytest.raises(ValueError, match="positive must be True or False"):
        ARCSigmoidClassifier(positive="yes").fit(*make_data(2))
