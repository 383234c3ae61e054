"""``from_paper`` sets up the paper's problem, with its constants."""

from itertools import pairwise

import numpy as np
import pytest
from paper_support import gradient
from scipy.special import expit

from sklearn_arc import ARCSigmoidClassifier, make_ill_conditioned

from_paper = ARCSigmoidClassifier.from_paper
norm = np.linalg.norm
X, y = make_ill_conditioned(3000, 8, condition_number=10, random_state=0)
N, D = X.shape


def test_from_paper_minimises_the_papers_loss_from_zero(steps):
    model = from_paper().fit(X, y)
    w, history = model.coef_[0], model.history_
    assert not steps[0].coef.any()
    assert model.intercept_ == 0
    assert model.loss_ == pytest.approx(np.mean((y - expit(X @ w)) ** 2))
    assert history["gradient_norm"][-1] == pytest.approx(norm(gradient(X, y, w)))
    assert history["gradient_norm"][-1] <= 1e-3 < history["gradient_norm"][:-1].min()
    accepted = np.flatnonzero(history["rho"] >= 0.1)
    moves = sum(steps[k].s[:D] for k in accepted)
    assert w == pytest.approx(moves)  # No preconditioner, and no line search.


def test_sigma_moves_by_the_papers_constants():
    history = from_paper("fixed", sample_fraction=0.003).fit(X, y).history_
    assert history["sigma"][0] == 0.1
    for rho, (old, new) in zip(
        history["rho"], pairwise(history["sigma"]), strict=False
    ):
        factors = [0.5] if rho >= 0.8 else [1] if rho >= 0.1 else [1.5, 2]
        assert new in [max(1e-5, factor * old) for factor in factors]
    assert len(set(history["outcome"])) == 3


def test_a_small_relative_decrease_ends_the_fit():
    model = from_paper("full", tol=0).fit(X, y)
    losses = np.unique(model.history_["loss"])
    gains = np.diff(losses) / losses[:-1]
    assert model.stop_reason_ == "ftol"
    assert gains[0] <= 1e-6 < gains[1:].min()
