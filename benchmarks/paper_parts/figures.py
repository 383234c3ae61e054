"""The paper's figures. Curves are those of each variant's first run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sklearn_arc import ConvergenceDisplay, PerformanceProfileDisplay

from .runs import Result, Runs

Results = dict[str, Result]

_RULES = ["Dynamic", "Sub", "KL"]
_AGAINST_EGE = [("ege", "loss"), ("ege", "validation_loss"), ("ege", "gradient_norm")]
_BY_ITERATION = [("iteration", "step_norm"), ("iteration", "sample_size")]


def figures(synthetic: Results, real: Results) -> Iterator[tuple[str, Figure]]:
    """Yield each figure that these results allow, with its name."""
    if swept := {name: result for name, result in synthetic.items() if result.is_swept}:
        by_hand = {v for result in swept.values() for v in result.runs if "(" in v}
        variants = [*_RULES, *sorted(by_hand)]
        yield "synthetic_convergence", _curves(swept, variants, _AGAINST_EGE)
        yield "synthetic_steps", _curves(swept, _RULES, _BY_ITERATION)
    if shown := {name: real[name] for name in ("MNIST", "A9A") if name in real}:
        variants = list(next(iter(shown.values())).runs)
        yield "real_convergence", _curves(shown, variants, _AGAINST_EGE)
    if real:
        yield "profile", _profile(real)


def _curves(
    results: Results, variants: list[str], columns: list[tuple[str, str]]
) -> Figure:
    figure = Figure(figsize=(10, 3.3 * len(results)), layout="constrained")
    grid = figure.subplots(len(results), len(columns), squeeze=False)
    lines = {}
    for axes, (name, result) in zip(grid, results.items(), strict=True):
        fits = {v: runs.models[0] for v, runs in result.runs.items() if v in variants}
        for ax, (x, y) in zip(axes, columns, strict=True):
            display = ConvergenceDisplay.from_estimator(fits, x=x, y=y, ax=ax)
            for variant, line in zip(fits, display.lines_, strict=True):
                _style(line, variants.index(variant))
                lines[variant] = line
            _finish(ax, name, x, y, has_full="Full" in fits)
    handles = [lines[variant] for variant in variants]
    n_columns = len(variants) if len(variants) <= 6 else 4
    figure.legend(handles=handles, loc="outside upper center", ncols=n_columns)
    return figure


def _style(line: Any, index: int) -> None:
    """Style a variant alike in every panel, with the first above the others."""
    line.set(color=f"C{index}", linestyle="-", linewidth=1, markersize=4)
    if index == 0:
        line.set(linewidth=2.2, zorder=3)


def _finish(ax: Any, title: str, x: str, y: str, has_full: bool) -> None:
    ax.set_title(title)
    if x == "ege":
        ax.set_xlabel("EGE")
        if has_full:  # It costs so much that the rest would pile up at the left.
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter("")
    if y == "validation_loss":
        ax.set_ylabel("Test loss")
    if y == "sample_size":
        ax.set_yscale("log")  # Shows the small samples, which the paper zooms in on.
    ax.get_legend().remove()


def _profile(results: Results) -> Figure:
    variants = [v for v in next(iter(results.values())).runs if v != "Full"]
    costs = {
        v: [_cost(result.runs[v]) for result in results.values()] for v in variants
    }
    figure = Figure(figsize=(7, 4), layout="constrained")
    display = PerformanceProfileDisplay.from_costs(costs, ax=figure.subplots())
    display.ax_.set_xlabel("Mean EGE, as a multiple of the best")
    return figure


def _cost(runs: Runs) -> float:
    """Return the mean EGE, or infinity where most runs did not converge."""
    return runs.ege.mean() if runs.of("converged_").mean() >= 0.5 else np.inf
