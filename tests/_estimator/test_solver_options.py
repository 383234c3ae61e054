"""The solver's options steer and stop it as their docstrings say."""

import numpy as np
import pytest
from support import TIGHT, assert_same_model

from sklearn_arc import ARCSigmoidClassifier

ACCEPTED = ("very successful", "successful")
PAPER = {"precondition": False, "line_search": False, "sampling": "uniform"}


@pytest.mark.parametrize(
    "options",
    [
        {"inner_stop": "step"},
        {"sigma_update": "constant"},
        {"start": "zero"},
        {"curvature": "signed"},
        {"hessian_accuracy": 0.5, "failure_probability": 0.01},
        {"alpha": 0.0, "theta": 0.9},
        {"eta1": 0.3, "eta2": 0.5, "gamma1": 0.9, "gamma2": 3, "gamma3": 4},
    ],
    ids=str,
)
def test_options_keep_the_answer(data, options):
    model = ARCSigmoidClassifier(solver_options=options, sample_bounds=None, **TIGHT)
    reference = ARCSigmoidClassifier(**TIGHT).fit(*data)
    assert_same_model(model.fit(*data), data[0], reference)


def test_sigma_starts_and_stays_where_the_options_say(data):
    options = {"sigma0": 3.0, "sigma_min": 2.0}
    sigmas = ARCSigmoidClassifier(solver_options=options).fit(*data).history_["sigma"]
    assert (sigmas[0], sigmas.min()) == (3.0, 2.0)


def test_tol_bounds_the_gradient(fit, data):
    model = fit(*data, tol=1e-6, ftol=0)
    norms = model.history_["gradient_norm"]
    assert model.stop_reason_ == "gradient"
    assert norms[-1] <= 1e-6 < norms[:-1].min()


def test_ftol_stops_at_the_first_small_gain(data):
    model = ARCSigmoidClassifier("full", tol=0, ftol=1e-3, **PAPER).fit(*data)
    losses = model.history_["loss"][np.isin(model.history_["outcome"], ACCEPTED)]
    gains = -np.diff(losses) / losses[1:]
    assert model.stop_reason_ == "ftol" and model.converged_
    assert gains[-1] <= 1e-3 < gains[:-1].min()


def test_hessian_tol_asks_for_a_second_order_point(fit, data):
    model = fit(*data, hessian_tol=1e-3, tol=1e-6, ftol=0)
    assert model.stop_reason_ == "second-order" and model.converged_
