"""Whole fits at the defaults on every set of the suite, beside LogisticRegression.

    python benchmarks/suite.py DATA_FOLDER [--sets ...] [--plot FILE]

The peer is the faster of lbfgs and, under 300 unknowns, newton-cholesky, each on the
better of one thread and two. The library was tuned on every other set in name order.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import datasets
import numpy as np
from reference import LOSSES, held_out_scores, objective_at
from sklearn.linear_model import LogisticRegression
from timing import best_peer_time, best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifier

MOST_NEWTON_UNKNOWNS = 300
SECONDS = 0.2  # Each contender is fitted again and again for this long.
EXTRAS = ("digits", "banking77")


class Fit(NamedTuple):
    seconds: float
    value: float
    accuracy: float
    log_loss: float
    auc: float


class Result(NamedTuple):
    name: str
    form: str
    n_classes: int
    fits: dict[str, Fit]

    def ratio(self, loss: str) -> float:
        return self.fits["peer"].seconds / self.fits[loss].seconds


def time_peer(X: Any, y: np.ndarray, seconds: float = SECONDS) -> tuple[float, Any]:
    n_classes = len(np.unique(y))
    unknowns = (X.shape[1] + 1) * (n_classes if n_classes > 2 else 1)
    solvers = ["lbfgs", "newton-cholesky"][: 1 + (unknowns < MOST_NEWTON_UNKNOWNS)]
    fits = (partial(LogisticRegression(solver=name).fit, X, y) for name in solvers)
    return min((best_peer_time(fit, seconds) for fit in fits), key=lambda run: run[0])


def measure(name: str, form: str, split: datasets.Split) -> Result:
    runs = {"peer": time_peer(split.X, split.y)}
    for loss in LOSSES:
        model = ARCSigmoidClassifier(loss=loss)
        runs[loss] = best_time(partial(model.fit, split.X, split.y), 2 * SECONDS)
    fits = {
        key: Fit(
            seconds,
            objective_at(model, split.X, split.y, getattr(model, "loss", "log_loss")),
            *held_out_scores(model, split.X_test, split.y_test),
        )
        for key, (seconds, model) in runs.items()
    }
    result = Result(name, form, len(model.classes_), fits)
    shape = "{:,} x {:,}".format(*split.X.shape)
    print(f"{name}, {form}: {shape}, {result.n_classes} classes")
    for key, fit in fits.items():
        label = runs[key][1].solver if key == "peer" else key
        print(
            f"  {label:16}{1e3 * fit.seconds:9.2f} ms{result.ratio(key):7.2f}x  F "
            f"{fit.value:<10.5g} accuracy {fit.accuracy:.4f}  log loss "
            f"{fit.log_loss:.4f}  AUC {fit.auc:.4f}",
            flush=True,
        )
    return result


def splits(names: list[str], folder: Path) -> Iterator[tuple[str, str, datasets.Split]]:
    for name in names:
        for form, split in datasets.suite_splits(name, folder).items():
            yield name, form, split


GROUPS: dict[str, Callable[[Result], bool]] = {
    "two classes, standardised": lambda r: r.form == "std" and r.n_classes == 2,
    "many classes, standardised": lambda r: r.form == "std" and r.n_classes > 2,
    "dense sets, raw": lambda r: r.form == "raw",
    "standardised": lambda r: r.form == "std",
}


def summarise(title: str, results: list[Result]) -> None:
    print(f"\n{title}: the peer's time over ours, as geometric mean (worst)")
    for group, holds in GROUPS.items():
        if chosen := list(filter(holds, results)):
            cells = []
            for loss in LOSSES:
                ratios = [result.ratio(loss) for result in chosen]
                cells.append(f"{loss} {geometric_mean(ratios):.2f} ({min(ratios):.2f})")
            print(f"  {group:28}{len(chosen):3} sets  ", "   ".join(cells))
    for key in ("peer", *LOSSES) if results else ():
        means = np.mean([result.fits[key][2:] for result in results], axis=0)
        print("  {:16}accuracy {:.4f}, log loss {:.4f}, AUC {:.4f}".format(key, *means))


def plot(results: list[Result], path: Path) -> None:
    import matplotlib.pyplot as plt

    rows = {r.name: r for r in results if r.form != "raw"}
    names = sorted(rows, key=lambda name: rows[name].ratio(LOSSES[0]))
    panels = {
        "standardised, or sparse": rows,
        "raw": {r.name: r for r in results if r.form == "raw"},
    }
    figure, axes = plt.subplots(
        1, 2, figsize=(8, 8), sharex=True, sharey=True, layout="constrained"
    )
    for ax, (title, shown) in zip(axes, panels.items(), strict=True):
        places = [place for place, name in enumerate(names) if name in shown]
        for loss, marker in zip(LOSSES, "ox", strict=True):
            ratios = [shown[names[place]].ratio(loss) for place in places]
            ax.plot(ratios, places, marker, markersize=5, label=loss.replace("_", " "))
        ax.axvline(1, color="black", linewidth=1)
        ax.text(0.93, len(names) - 1, "same speed", rotation=90, ha="right", va="top")
        ax.set(xscale="log", title=title, ylim=(-1, len(names)))
        ticks = [0.2, 0.5, 1, 2, 5, 10, 20]
        ax.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    axes[0].set_yticks(range(len(names)), names, fontsize=8)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2
    )
    figure.supxlabel("LogisticRegression's fit time over ours", fontsize=11)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    describe_machine()
    suite = datasets.suite_names(arguments.folder)
    names = arguments.sets or [*suite, *EXTRAS]
    results = [measure(*each) for each in splits(names, arguments.folder)]
    parts = {"Tuned on": suite[::2], "Held out": suite[1::2], "All": suite}
    for title, part in parts.items():
        summarise(title, [result for result in results if result.name in part])
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
