"""Dolan and Moré's performance profiles."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .common import add_legend, get_axes, line_style, plain_text, tick_plainly_if_narrow


class PerformanceProfileDisplay:
    """The share of problems that each solver solves within a factor of the best cost.

    A curve starts at the share on which its solver is the cheapest, and ends at the
    share that it solves at all. Create one with :meth:`from_costs`.

    Parameters
    ----------
    ratios : dict of label to ndarray of shape (n_problems,)
        Each solver's cost over the least on that problem. Infinity is a failure.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        A curve for each solver.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.

    Examples
    --------
    >>> from math import inf
    >>> from sklearn_arc import PerformanceProfileDisplay
    >>> costs = {"Newton": [5, 8, inf], "BFGS": [20, 4, 90]}
    >>> display = PerformanceProfileDisplay.from_costs(costs)
    >>> display.ratios["BFGS"]
    array([4., 1., 1.])
    """

    def __init__(self, ratios: Mapping[Hashable, np.ndarray]) -> None:
        self.ratios = ratios

    @classmethod
    def from_costs(
        cls, costs: Mapping[Any, ArrayLike], *, ax: Any = None
    ) -> PerformanceProfileDisplay:
        """Draw the profiles of solvers that were run on the same problems.

        Parameters
        ----------
        costs : dict of label to array-like of shape (n_problems,)
            A positive cost for each problem, and infinity for a failure. A problem
            that none solves still counts.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        PerformanceProfileDisplay
            The display, drawn.
        """
        table = _cost_table(costs)
        best = table.min(axis=0)
        ratios = table / np.where(np.isfinite(best), best, 1.0)
        return cls(dict(zip(costs, ratios, strict=True))).plot(ax=ax)

    def plot(self, ax: Any = None) -> PerformanceProfileDisplay:
        """Draw the profiles.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        PerformanceProfileDisplay
            This display.
        """
        ax = get_axes(ax, type(self).__name__)
        every = np.concatenate(list(self.ratios.values()))
        end = 1.1 * every[np.isfinite(every)].max(initial=2.0)
        self.lines_ = [
            ax.step(
                *_profile(np.asarray(ratios), end),
                where="post",
                label=plain_text(label),
                linestyle=line_style(i),
            )[0]
            for i, (label, ratios) in enumerate(self.ratios.items())
        ]
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlim=(1, end), xlabel="Cost, as a multiple of the best")
        ax.set(ylim=(0, 1.02), ylabel="Share of problems solved")
        tick_plainly_if_narrow(ax.xaxis)
        add_legend(ax, self.lines_, loc="lower right")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _profile(ratios: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors at which the curve steps, and its height from each on."""
    factors = np.unique([1.0, *ratios[np.isfinite(ratios)], end])
    return factors, np.searchsorted(np.sort(ratios), factors, "right") / ratios.size


def _cost_table(costs: Mapping[Any, ArrayLike]) -> np.ndarray:
    """Return the checked costs, with a row for each solver."""
    if not hasattr(costs, "items") or len(costs) == 0:
        raise ValueError("costs must be a dict from each solver's label to its costs.")
    rows = {label: np.asarray(row, dtype=float) for label, row in costs.items()}
    for label, row in rows.items():
        if row.ndim != 1 or row.size == 0:
            raise ValueError(f"The costs of {label!r} must be 1-D and not empty.")
        if not (row > 0).all():
            raise ValueError(
                f"The costs of {label!r} must be positive and not NaN. "
                "Mark a failure with infinity."
            )
    sizes = {label: row.size for label, row in rows.items()}
    if len(set(sizes.values())) > 1:
        raise ValueError(f"Each solver needs one cost a problem; got lengths {sizes}.")
    return np.array(list(rows.values()))
