"""Each strategy's score against its cost."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._engine.options import check_choice
from .axis_labels import axis_label
from .common import add_legend, get_axes, plain_text

_COSTS = ("ege", "fit_time", "n_iter")
# Hollow and of growing size, so that strategies that tie lie one inside another.
_MARKERS = "osDph"
_MARKER_SIZES = (7, 9, 11, 14, 17)


class StrategyComparisonDisplay:
    """Each strategy's test score against its cost, with their spread over the folds.

    A marker is at the means, and its bars reach the least and the greatest fold. The
    best strategy is at the top left. The legend counts any fits that did not converge.
    Markers differ in size only so that ties show. Create one with :meth:`from_results`.

    Parameters
    ----------
    folds : dict of label to dict of ndarray of shape (n_folds,)
        Each strategy's ``test_score``, ``converged`` and cost.
    cost : str, default="ege"
        The name of the cost.

    Attributes
    ----------
    errorbars_ : list of matplotlib.container.ErrorbarContainer
        A marker and its bars for each strategy.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn_arc import ARCSigmoidClassifier, StrategyComparisonDisplay
    >>> from sklearn_arc import compare_strategies, make_ill_conditioned
    >>> X, y = make_ill_conditioned(1000, 10, random_state=0)
    >>> results = compare_strategies(ARCSigmoidClassifier(), X, y, cv=3)
    >>> display = StrategyComparisonDisplay.from_results(results)
    >>> list(display.folds)
    ['dynamic', 'full', 'fixed', 'kohler-lucchi', 'eps']
    """

    def __init__(
        self, folds: Mapping[Hashable, Mapping[str, np.ndarray]], *, cost: str = "ege"
    ) -> None:
        self.folds = folds
        self.cost = cost

    @classmethod
    def from_results(
        cls, results: Any, *, cost: str = "ege", ax: Any = None
    ) -> StrategyComparisonDisplay:
        """Draw what :func:`compare_strategies` returned.

        Parameters
        ----------
        results : dict of array-like or DataFrame
            The comparison, or some of its rows.
        cost : {"ege", "fit_time", "n_iter"}, default="ege"
            The column to draw as the cost.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        StrategyComparisonDisplay
            The display, drawn.
        """
        check_choice("cost", cost, _COSTS)
        columns = _read_columns(results, ["strategy", "test_score", "converged", cost])
        labels = columns.pop("strategy")
        folds = {
            label: {name: column[labels == label] for name, column in columns.items()}
            for label in dict.fromkeys(labels.tolist())
        }
        return cls(folds, cost=cost).plot(ax=ax)

    def plot(self, ax: Any = None) -> StrategyComparisonDisplay:
        """Draw the comparison.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        StrategyComparisonDisplay
            This display.
        """
        ax = get_axes(ax, type(self).__name__)
        self.errorbars_ = []
        for i, (label, columns) in enumerate(self.folds.items()):
            cost, cost_spread = _mean_and_spread(columns[self.cost])
            score, score_spread = _mean_and_spread(columns["test_score"])
            bars = ax.errorbar(
                cost,
                score,
                xerr=cost_spread,
                yerr=score_spread,
                label=_legend_entry(label, columns["converged"]),
                marker=_MARKERS[i % len(_MARKERS)],
                fillstyle="none",
                markersize=_MARKER_SIZES[i % len(_MARKER_SIZES)],
                elinewidth=0.8,
                linestyle="none",
                capsize=3,
            )
            self.errorbars_.append(bars)
        ax.update_datalim([(0, 0)], updatey=False)  # Costs compare by their ratio.
        ax.autoscale_view()
        ax.set(xlabel=axis_label(self.cost), ylabel=axis_label("test_score"))
        add_legend(ax, self.errorbars_, markerscale=0.7)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _mean_and_spread(values: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the mean, and its distances to the least and the greatest value."""
    mean = float(np.mean(values))
    return mean, np.abs([[mean - np.min(values)], [np.max(values) - mean]])


def _legend_entry(label: Hashable, converged: np.ndarray) -> str:
    failures = len(converged) - np.count_nonzero(converged)
    note = f" ({failures} of {len(converged)} did not converge)" if failures else ""
    return plain_text(label) + note


def _read_columns(results: Any, names: list[str]) -> dict[str, np.ndarray]:
    has = results if isinstance(results, Mapping) else getattr(results, "columns", ())
    if missing := [name for name in names if name not in has]:
        raise ValueError(
            f"results lacks the columns {missing}. Pass what compare_strategies "
            "returned, or a DataFrame of it."
        )
    columns = {name: np.asarray(results[name]) for name in names}
    shapes = {column.shape for column in columns.values()}
    if shapes != {(columns["strategy"].size,)} or shapes == {(0,)}:
        raise ValueError("The columns of results must be of one length, and not empty.")
    for name in names[1:]:
        if not np.isfinite(columns[name].astype(float)).all():
            raise ValueError(
                f"results[{name!r}] holds NaN or infinity, which cannot be drawn. Drop "
                "those rows, or use a metric and folds on which it is defined."
            )
    return columns
