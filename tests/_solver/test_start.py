"""On many rows, the start takes the loss's own first steps on its sample."""

import numpy as np
import pytest
from support import make_data

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._solver import start


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_refined_start_is_nearer_the_same_minimum(monkeypatch, n_classes, l1_ratio):
    X, y = make_data(n_classes, 100_000)
    # Wrong labels far from the boundary part the two losses' minima.
    X[::20], y[::20] = 2 * X[::20], (y[::20] + 1) % n_classes
    fits = []
    for least_pass in (0, np.inf):
        monkeypatch.setattr(start, "_LEAST_REFINED_PASS", least_pass)
        fits.append(ARCSigmoidClassifier(l1_ratio=l1_ratio).fit(X, y))
    refined, plain = fits
    assert refined.history_["step_norm"][0] < 0.9 * plain.history_["step_norm"][0]
    assert refined.loss_ == pytest.approx(plain.loss_, rel=5e-4)
