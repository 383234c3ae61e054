"""ConvergenceDisplay and StrategyComparisonDisplay, read back from their axes."""

import sys

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_arc import (
    ARCSigmoidClassifier,
    ConvergenceDisplay,
    StrategyComparisonDisplay,
    compare_strategies,
    make_ill_conditioned,
)

X, y = make_ill_conditioned(400, 5, condition_number=10, random_state=0)
RESULTS = {
    "strategy": ["b", "a", "b", "a", "b"],
    "test_score": [0.5, 0.7, 0.6, 0.7, 1.0],
    "ege": [10, 3, 20, 5, 60],
    "fit_time": [1, 4, 1, 6, 1],
    "converged": [True, True, False, True, True],
}


@pytest.fixture
def plt():
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt

    yield plt
    plt.close("all")


@pytest.fixture(scope="module")
def fits():
    return {
        name: ARCSigmoidClassifier(name).fit(X, y, X_val=X[:50], y_val=y[:50])
        for name in ("dynamic", "full", "fixed")
    }


def legend(display):
    display.figure_.canvas.draw()
    texts = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    return [text for text in texts if text != "starting point"]


def row_labels(ax):
    ax.figure.canvas.draw()
    return [label.get_text() for label in ax.get_yticklabels()]


def test_by_default_it_draws_the_loss_against_ege(plt, fits):
    display = ConvergenceDisplay.from_estimator(fits["full"])
    (line,) = display.lines_
    assert tuple(line.get_xydata()[-1]) == (fits["full"].ege_, fits["full"].loss_)
    assert (display.ax_.get_xscale(), display.ax_.get_yscale()) == (
        "linear",
        "function",
    )
    assert legend(display) == ["full"]
    named = ConvergenceDisplay.from_estimator(fits["full"], y="loss").ax_
    assert (named.get_yscale(), named.get_ylabel()) == ("log", "Training loss")


def test_each_power_of_ten_above_the_lowest_loss_has_the_same_height(plt, fits):
    tight = ARCSigmoidClassifier(tol=1e-8, solver_options={"start": "zero"}).fit(X, y)
    ax = ConvergenceDisplay.from_estimator(fits["fixed"]).ax_
    ConvergenceDisplay.from_estimator(tight, ax=ax)
    ticks = dict(zip(row_labels(ax), ax.get_yticks(), strict=True))
    assert ticks.pop("0") == tight.history_["loss"].min() < fits["fixed"].loss_
    shares = [10.0 ** int(label[5:-2]) for label in ticks]
    assert np.array(list(ticks.values())) / tight.loss_ - 1 == pytest.approx(
        shares, 1e-3
    )
    heights = ax.transData.transform([(0, tick) for tick in ticks.values()])[:, 1]
    assert np.diff(heights) == pytest.approx(heights[1] - heights[0], rel=0.01)
    low, high = ax.get_ylim()
    assert low < tight.loss_ < tight.history_["loss"][0] < high


def test_every_column_can_be_drawn_on_either_axis(plt, fits):
    names = list(fits["full"].history_)
    for x, y in zip(names, names[1:] + names[:1], strict=True):
        display = ConvergenceDisplay.from_estimator(fits, x=x, y=y)
        display.figure_.canvas.draw()
        for line, fit in zip(display.lines_, fits.values(), strict=True):
            np.testing.assert_array_equal(line.get_xdata(), fit.history_[x])
            np.testing.assert_array_equal(line.get_ydata(), fit.history_[y])


@pytest.mark.parametrize("name", ["full", "fixed"])
def test_zeros_and_nans_get_no_logarithmic_axis(plt, fits, name):
    display = ConvergenceDisplay.from_estimator(fits[name], y="hessian_accuracy")
    assert display.ax_.get_yscale() == "linear"


def test_a_pipeline_by_iteration_and_a_fit_of_no_iterations(plt):
    pipeline = make_pipeline(StandardScaler(), ARCSigmoidClassifier()).fit(X, y)
    idle = ARCSigmoidClassifier(tol=1e9).fit(X, y)
    fits = {"pipeline": pipeline, "idle": idle}
    display = ConvergenceDisplay.from_estimator(fits, x="iteration")
    counts = [line.get_xdata().tolist() for line in display.lines_]
    assert counts == [list(range(1, pipeline[-1].n_iter_ + 1)), []]
    assert legend(display) == ["pipeline", "idle (no iterations)"]


def test_curves_add_to_the_axes_given(plt, fits):
    figure, (left, right) = plt.subplots(1, 2)
    ConvergenceDisplay.from_estimator(fits["full"], ax=left)
    display = ConvergenceDisplay.from_estimator(fits["fixed"], ax=left)
    assert (display.ax_, display.figure_) == (left, figure)
    assert legend(display) == ["full", "fixed"]
    assert display.plot(ax=right) is display
    assert legend(display) == ["fixed"]


def starts_in(ax):
    return [line for line in ax.lines if line.get_label().startswith("_child")]


def test_bars_show_the_starts_costs_with_no_second_axis(plt, fits):
    ax = ConvergenceDisplay.from_estimator(fits["full"]).ax_
    ConvergenceDisplay.from_estimator(fits["fixed"], ax=ax)
    assert ax.figure.axes == [ax]
    for line, name in zip(starts_in(ax), ["full", "fixed"], strict=True):
        assert list(line.get_xdata()) == [0, fits[name].start_history_["ege"][-1]]
        on_screen = line.get_transform().transform(line.get_xydata())
        assert all(ax.bbox.contains(*point) for point in on_screen)
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert texts == ["full", "fixed", "starting point"]


def test_the_starts_iterations_lead_up_to_zero(plt, fits):
    display = ConvergenceDisplay.from_estimator(fits["full"], x="iteration", y="sigma")
    (start,) = starts_in(display.ax_)
    assert start.get_xdata()[-1] == 0 and len(display.figure_.axes) == 1


def test_a_fit_from_zero_has_no_start_to_draw(plt):
    model = ARCSigmoidClassifier(solver_options={"start": "zero"}).fit(X, y)
    display = ConvergenceDisplay.from_estimator(model)
    assert list(display.ax_.lines) == display.lines_ and len(display.figure_.axes) == 1


def test_by_default_a_comparison_has_a_panel_for_time_ege_and_score(plt):
    display = StrategyComparisonDisplay.from_results(RESULTS)
    time, ege, score = display.figure_.axes
    assert row_labels(time) == ["b\n(1 of 3 did not converge)", "a"]
    assert [bar.get_width() for bar in time.patches] == [1, 5]
    assert [bar.get_width() for bar in ege.patches] == [30, 4]
    assert [bar.get_alpha() == 1 for bar in ege.patches] == [False, False]
    assert [text.get_text() for text in score.texts] == ["0.7000", "0.7000"]
    assert not any(ax.get_legend() for ax in display.figure_.axes)
    marker, _, (across, _) = display.errorbars_[0]
    assert (display.ax_, display.cost, marker.get_xdata()[0]) == (ege, "ege", 30)
    np.testing.assert_allclose(across.get_segments(), [[[10, 0], [60, 0]]])


def test_a_comparison_names_its_metric_and_draws_other_classifiers(plt):
    strategies = {"ours": {}, "theirs": LogisticRegression()}
    results = compare_strategies(
        ARCSigmoidClassifier(), X, y, strategies=strategies, cv=2, scoring="roc_auc"
    )
    time, ege, score = axes = plt.subplots(1, 3)[1]
    StrategyComparisonDisplay.from_results(results, ax=axes)
    assert score.get_xlabel() == "Test roc_auc"
    assert (len(time.patches), len(ege.patches)) == (2, 1)
    display = StrategyComparisonDisplay.from_results(results, ax=plt.subplots()[1])
    assert legend(display) == ["ours", "theirs (no ege)"]
    with pytest.raises(ValueError, match="one Axes or three"):
        display.plot(axes[:2])


@pytest.mark.parametrize(
    ("times", "dark"),
    [
        ([1, 2, 4, 1.1, 1.9, 4.1, 1, 2.1, 4], [False, False, False]),
        ([1, 2, 4, 1.1, 1.9, 4.1, 3, 6, 12], [True, True, False]),
        ([2, 4, 8, 1, 2, 4, 3, 6, 12], [False, True, False]),
    ],
)
def test_a_time_is_highlighted_only_if_paired_folds_show_a_lead(plt, times, dark):
    columns = {"strategy": list("aaabbbccc"), "fold": [0, 1, 2] * 3, "fit_time": times}
    columns |= dict.fromkeys(["test_score", "converged", "ege"], np.ones(9))
    rows = [0, 1, 2, 5, 4, 3, 7, 8, 6]
    results = {name: np.array(column)[rows] for name, column in columns.items()}
    time, ege, _ = StrategyComparisonDisplay.from_results(results).figure_.axes
    assert [bar.get_alpha() == 1 for bar in time.patches] == dark
    assert not any(bar.get_alpha() == 1 for bar in ege.patches)


def test_a_failure_is_never_highlighted_and_long_labels_leave_room_for_ticks(plt):
    results = {
        "strategy": np.repeat(["a", "b", "c" * 60], 2),
        "test_score": np.linspace(-0.376, -0.369, 6),
        "ege": np.repeat([1, 2, 3], 2),
        "fit_time": np.repeat([0.001, 0.003, 0.008], 2),
        "converged": np.repeat([0, 1, 1], 2),
    }
    figure = StrategyComparisonDisplay.from_results(results).figure_
    figure.canvas.draw()
    for ax in figure.axes[:2]:
        assert [bar.get_alpha() == 1 for bar in ax.patches] == [False, True, False]
    assert "2 of 2 did not converge" in figure.axes[0].get_yticklabels()[0].get_text()
    for ax in figure.axes:
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_blank_axes_are_explained_and_a_long_legend_covers_no_curve(plt, fits):
    empty = ARCSigmoidClassifier(l1_ratio=1, C=1e-9).fit(X, y)
    ax = ConvergenceDisplay.from_estimator(empty).ax_
    assert "Nothing to draw" in ax.texts[0].get_text()
    ConvergenceDisplay.from_estimator(fits, ax=ax).figure_.canvas.draw()
    points = np.vstack([line.get_xydata() for line in ax.lines[1:4]])
    highest = ax.transData.transform(points)[:, 1].max()
    assert highest < ax.get_legend().get_window_extent().y0 and not ax.texts


def test_each_metric_has_a_panel(plt):
    results = RESULTS | {"test_f1": RESULTS["test_score"], "test_auc": [1, 2, 1, 2, 1]}
    *_, f1, auc = StrategyComparisonDisplay.from_results(results).figure_.axes
    assert (f1.get_xlabel(), auc.get_xlabel()) == ("Test f1", "Test auc")
    assert auc.texts[1].get_text() == "2.0000"


def test_round_ticks_last_only_while_a_logarithmic_axis_is_narrow(plt):
    steps = np.arange(2)
    ax = ConvergenceDisplay({"a": (steps, np.array([0.17, 0.11]))}).plot().ax_
    assert "0.14" in [label.get_text() for label in ax.get_yticklabels()]
    ConvergenceDisplay({"b": (steps, np.array([1, 1e-4]))}).plot(ax)
    assert np.isclose(ax.get_yticks(), 1e-3).any()


def test_bad_fits_and_columns(fits):
    plain = ARCSigmoidClassifier().fit(X, y)
    for error, message, fitted, options in [
        (NotFittedError, "not fitted", ARCSigmoidClassifier(), {}),
        (TypeError, "got list", [plain], {}),
        (ValueError, "empty", {}, {}),
        (ValueError, "gradient_norm.*got 'grad'", fits, {"x": "grad"}),
        (ValueError, "X_val", plain, {"y": "validation_loss"}),
    ]:
        with pytest.raises(error, match=message):
            ConvergenceDisplay.from_estimator(fitted, **options)


def test_markers_are_means_and_bars_span_the_folds(plt):
    display = StrategyComparisonDisplay.from_results(RESULTS, cost="ege")
    marker, _, (across, upright) = display.errorbars_[0]
    np.testing.assert_allclose(marker.get_xydata(), [[30, 0.7]])
    np.testing.assert_allclose(across.get_segments(), [[[10, 0.7], [60, 0.7]]])
    np.testing.assert_allclose(upright.get_segments(), [[[30, 0.5], [30, 1.0]]])
    assert legend(display) == ["b (1 of 3 did not converge)", "a"]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_another_cost_and_the_axes_given(plt, library):
    frame = pytest.importorskip(library).DataFrame(RESULTS)
    figure, ax = plt.subplots()
    display = StrategyComparisonDisplay.from_results(frame, cost="fit_time", ax=ax)
    assert [bars[0].get_xdata()[0] for bars in display.errorbars_] == [1, 5]
    assert (display.ax_, display.figure_) == (ax, figure)
    assert ax.get_xlabel() == "Fit time (s)"


def test_labels_stay_text(plt, fits):
    labels, shown = [r"$\nonsense$", "_private"], [r"\$\nonsense\$", "_private"]
    curves = ConvergenceDisplay.from_estimator(dict.fromkeys(labels, fits["full"]))
    assert legend(curves) == shown
    results = compare_strategies(
        ARCSigmoidClassifier(), X, y, strategies={label: {} for label in labels}, cv=2
    )
    assert legend(StrategyComparisonDisplay.from_results(results, cost="ege")) == shown
    figure = StrategyComparisonDisplay.from_results(results).figure_
    assert row_labels(figure.axes[0]) == shown


@pytest.mark.parametrize(
    ("results", "cost", "message"),
    [
        (RESULTS, "loss", "cost must be one of"),
        (RESULTS, "n_iter", "lacks the columns"),
        (None, "ege", "lacks the columns"),
        (RESULTS | {"ege": [1]}, "ege", "one length"),
        (dict.fromkeys(RESULTS, ()), "ege", "not empty"),
        (RESULTS | {"test_score": [np.nan] * 5}, "ege", "test_score.*NaN"),
    ],
)
def test_bad_results(results, cost, message):
    with pytest.raises(ValueError, match=message):
        StrategyComparisonDisplay.from_results(results, cost=cost)


def test_a_missing_matplotlib_names_the_way_out(monkeypatch, fits):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        ConvergenceDisplay.from_estimator(fits)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        StrategyComparisonDisplay.from_results(RESULTS)
