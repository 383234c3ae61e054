import sys

import numpy as np
import pytest

from sklearn_arc import PerformanceProfileDisplay

COSTS = {"a": [1, 6, np.inf, np.inf], "b": [4, 2, 5, np.inf]}


@pytest.fixture
def plt():
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")


def height(line, factor):
    x, y = line.get_data()
    return y[x <= factor][-1]


def test_curves_give_the_share_solved_within_each_factor(plt):
    display = PerformanceProfileDisplay.from_costs(COSTS)
    a, b = display.lines_
    factors = [1, 2.9, 3, 4, display.ax_.get_xlim()[1]]
    assert [height(a, f) for f in factors] == [0.25, 0.25, 0.5, 0.5, 0.5]
    assert [height(b, f) for f in factors] == [0.5, 0.5, 0.5, 0.75, 0.75]
    assert a.get_drawstyle() == "steps-post"


def test_close_costs_still_get_several_ticks(plt):
    ax = PerformanceProfileDisplay.from_costs({"a": [1, 1.4], "b": [2.1, 1]}).ax_
    low, high = ax.get_xlim()
    assert sum(low <= tick <= high for tick in ax.get_xticks()) >= 5


def test_it_draws_on_the_axes_given_and_again_elsewhere(plt):
    figure, (left, right) = plt.subplots(1, 2)
    display = PerformanceProfileDisplay.from_costs(COSTS, ax=left)
    assert (display.ax_, display.figure_) == (left, figure)
    assert display.plot(ax=right) is display
    assert display.ax_ is right
    assert len(left.lines) == len(right.lines) == 2


@pytest.mark.parametrize(("cost", "share"), [(np.inf, 0), (3, 1)])
def test_all_failures_or_all_ties(plt, cost, share):
    display = PerformanceProfileDisplay.from_costs({"a": [cost], "b": [cost]})
    display.figure_.canvas.draw()
    assert all(set(line.get_ydata()) == {share} for line in display.lines_)


def test_labels_stay_text(plt):
    costs = {r"$\nonsense$": [1], "_private": [2], 0.5: [3]}
    display = PerformanceProfileDisplay.from_costs(costs)
    display.figure_.canvas.draw()
    texts = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert texts == [r"\$\nonsense\$", "_private", "0.5"]


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({}, "must be a dict"),
        ([[1, 2]], "must be a dict"),
        ({"a": []}, "not empty"),
        ({"a": [[1]]}, "1-D"),
        ({"a": [np.nan]}, "failure with infinity"),
        ({"a": [0]}, "positive"),
        ({"a": [1], "b": [1, 2]}, "one cost a problem"),
    ],
)
def test_bad_costs(costs, message):
    with pytest.raises(ValueError, match=message):
        PerformanceProfileDisplay.from_costs(costs)


def test_a_missing_matplotlib_names_the_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        PerformanceProfileDisplay.from_costs(COSTS)
