"""Sampled Hessians are as accurate as the paper promises."""

from dataclasses import replace

import numpy as np
import pytest
from paper_support import awkward_data, dense_hessian, margin_hessians
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._solver.problem import LossProblem

norm = np.linalg.norm
TRUE_HESSIAN = {"start": "zero", "curvature": "signed"}


def in_step_coordinates(problem, point, A, labels, model):
    """Return F's Hessian and the norm of each row's term of it.

    Only the change of variables comes from the problem.
    """
    coef = point.evaluation.coef
    size, n_outputs = coef.shape
    A = np.c_[A - A.mean(axis=0) if model.precondition else A, np.ones(len(A))]
    hessian = dense_hessian(A, labels, coef)
    penalty = 1 / (len(set(labels)) * model.C * len(A))
    hessian += penalty * np.diag(np.arange(coef.size) < coef[:-1].size)
    change = problem.coordinates.transform()
    curvatures = abs(np.linalg.eigvalsh(margin_hessians(A @ coef, labels))).max(axis=1)
    T = np.kron(change, np.eye(n_outputs))
    return T.T @ hessian @ T, curvatures * norm(A @ change, axis=1) ** 2


@pytest.mark.parametrize("precondition", [True, False])
@pytest.mark.parametrize("sampling", ["uniform", "importance"])
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("kind", ["plain", "rare", "nearly equal"])
def test_sampled_hessians_meet_their_accuracy(
    monkeypatch, kind, n_classes, sampling, precondition
):
    A, labels = awkward_data(kind, n_classes)
    model = ARCSigmoidClassifier(
        sampling=sampling,
        precondition=precondition,
        sample_bounds=None,
        sample_fraction=0.2,
        max_iter=2,
        solver_options={**TRUE_HESSIAN, "failure_probability": 0.1},
    )
    draw, checked = LossProblem.hessian, []

    def check(problem, point, request):
        exact, terms = in_step_coordinates(problem, point, A, labels, model)
        # The sample size has slack enough to hide a κ that is several times too small.
        least = terms.max() if sampling == "uniform" else terms.mean()
        assert problem.hessian_bound(point) >= least * (1 - 1e-6)
        whole = draw(problem, point, replace(request, sample_size=len(A)))
        # Whitening nearly equal columns magnifies rounding by their condition.
        rounding = 1e-4 if kind == "nearly equal" else 1e-6
        assert norm(whole.to_array() - exact, 2) < rounding * norm(exact, 2)
        if request.sample_size < len(A):
            samples = [draw(problem, point, request).to_array() for _ in range(10)]
            errors = norm(np.array(samples) - exact, 2, axis=(1, 2))
            assert np.mean(errors > request.accuracy) <= 0.1
            checked.append(request)
        return draw(problem, point, request)

    monkeypatch.setattr(LossProblem, "hessian", check)
    with pytest.warns(ConvergenceWarning):
        model.set_params(tol=0, ftol=0).fit(A, labels)
    assert checked


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("kind", ["rare", "nearly equal"])
def test_importance_sampling_sees_what_a_few_rows_hold(monkeypatch, kind, n_classes):
    A, labels = awkward_data(kind, n_classes)
    draw, errors = LossProblem.hessian, {}

    def measure(problem, point, request):
        exact, _ = in_step_coordinates(problem, point, A, labels, model)
        samples = np.array(
            [draw(problem, point, request).to_array() for _ in range(40)]
        )
        errors[model.sampling] = np.mean(norm(samples - exact, 2, axis=(1, 2)))
        bias = norm(samples.mean(axis=0) - exact, 2)
        assert bias < errors[model.sampling] / 2  # Errors of no bias average out.
        return draw(problem, point, request)

    monkeypatch.setattr(LossProblem, "hessian", measure)
    for sampling in ("uniform", "importance"):
        model = ARCSigmoidClassifier(sampling=sampling, sample_bounds=None, max_iter=1)
        with pytest.warns(ConvergenceWarning):
            model.set_params(solver_options=TRUE_HESSIAN).fit(A, labels)
    assert errors["importance"] < errors["uniform"] / 2
