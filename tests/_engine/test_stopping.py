"""What the relative tests take for the end of a run, and what they do not."""

import pytest

from sklearn_arc._engine.stopping import Progress, RelativeStopping

STOPPING = RelativeStopping(1e-4, 100, ftol=3e-5, tail_ftol=1e-4, descent_gain=1.0)
QUADRATIC = [Progress(1e-2, False, 0.1), Progress(1e-4, False, 0.1)]


def test_shrinking_gains_end_a_run_whose_gradient_agrees():
    assert STOPPING.reason(1.0, 1e-3, QUADRATIC) == "ftol"
    assert STOPPING.reason(1.0, 1e-1, QUADRATIC) is None


def test_growing_gains_never_end_a_run():
    growing = [Progress(1e-9, False, 0.1), Progress(2e-9, False, 0.1)]
    assert STOPPING.reason(1.0, 1e-3, growing) is None


@pytest.mark.parametrize(("held_back", "reason"), [(False, "gradient"), (True, None)])
def test_a_gentle_slope_is_followed_while_sigma_holds_the_steps_back(held_back, reason):
    assert STOPPING.reason(1.0, 9e-5, [Progress(1e-3, held_back, 0.9)]) == reason


def test_a_small_value_needs_a_smaller_gradient():
    assert STOPPING.reason(1e-3, 9e-5, []) is None
    assert STOPPING.reason(1e-3, 9e-8, []) == "gradient"


def test_a_crawl_ends_a_run_only_on_a_gentle_slope():
    crawl = [Progress(1e-9, True, 0.9)] * 4
    assert STOPPING.reason(1.0, 1e-3, crawl) == "ftol"
    assert STOPPING.reason(1.0, 1e-1, crawl) is None
