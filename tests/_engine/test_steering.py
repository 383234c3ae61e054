"""The σ that a step is taken with, where the default fit departs from Step 5's."""

from types import SimpleNamespace

import numpy as np
import pytest

from sklearn_arc._engine.steering import SigmaSafeguards
from sklearn_arc._engine.subproblem.model import Step


class Parabola:
    """The model −s + curvature·s²/2 + σs³/3, minimised by the quadratic formula."""

    def __init__(self, curvature):
        self.curvature = curvature

    def minimise(self, sigma):
        s = (np.sqrt(self.curvature**2 + 4 * sigma) - self.curvature) / (2 * sigma)
        return Step(np.array([s]), s, s - self.curvature * s * s / 2)


@pytest.mark.parametrize("curvature", [-1.0, 0.0])
def test_a_step_that_promises_more_than_the_value_is_cut_at_once(curvature):
    assert Parabola(curvature).minimise(1e-6).predicted_decrease >= 1000
    step, sigma = SigmaSafeguards().step(
        Parabola(curvature), 1e-6, SimpleNamespace(value=1.0)
    )
    assert step.predicted_decrease < 100
    assert step.norm == Parabola(curvature).minimise(sigma).norm


def test_a_plausible_step_keeps_its_sigma():
    assert (
        SigmaSafeguards().step(Parabola(1.0), 1e-6, SimpleNamespace(value=1.0))[1]
        == 1e-6
    )
