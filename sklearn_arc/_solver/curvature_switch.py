"""When to use the convex model, and when the Hessian itself."""

from __future__ import annotations

# A step that gains less than this share of the objective is near a minimum.
_NEAR_SHARE = 1e-5


class CurvatureSwitch:
    """Convex far from a minimum and signed near it, where convergence is quadratic.

    A wrongly classified row with a rare column makes the Hessian indefinite along a
    direction in which there is only that row's loss to gain. The cubic model chases
    such rows one at a time, and most of its steps fail.
    """

    def __init__(self, adaptive: bool) -> None:
        self.convex = adaptive
        self._adaptive = adaptive
        self._near_share = _NEAR_SHARE
        self._n_trials = 0

    def record_trial(self) -> None:
        self._n_trials += 1

    def record_success(self, value: float, decrease: float) -> None:
        if not self.convex and self._n_trials > 1:  # It was not so near after all.
            self._near_share /= 100
        self.convex = self._adaptive and decrease > self._near_share * value
        self._n_trials = 0
