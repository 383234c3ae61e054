"""Whole fits at the defaults on the tables and the suite, beside LogisticRegression.

    python benchmarks/suite.py [DATA_FOLDER] [--sets ...] [--plot FILE]

The tables need no folder. The peer is the faster of lbfgs and, under 300 unknowns,
newton-cholesky, each on the better of one thread and two. The library was tuned on
every other set in name order, checked on the rest, and never run on the unseen tables
until it was finished.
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
from tables import UNSEEN_TABLES
from timing import best_peer_time, best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifier

MOST_NEWTON_UNKNOWNS = 300
SCORES = "accuracy {:.4f}, log loss {:.4f}, AUC {:.4f}"
SECONDS = 0.2  # Each contender is fitted again and again for this long.
EXTRAS = ("digits", "banking77", "banking2")


class Fit(NamedTuple):
    seconds: float
    value: float
    accuracy: float
    log_loss: float
    auc: float
    #: Whether any Hessian was computed from a sample of the rows.
    sampled: bool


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
            sampled=key != "peer" and bool((model.sample_sizes_ < len(split.y)).any()),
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
        if name in (*datasets.table_names(), *UNSEEN_TABLES):
            for form, split in datasets.table_splits(name).items():
                yield name, f"table {form}", split
        else:
            for form, split in datasets.suite_splits(name, folder).items():
                yield name, form, split


GROUPS: dict[str, Callable[[Result], bool]] = {
    "two classes, standardised": lambda r: r.form == "std" and r.n_classes == 2,
    "many classes, standardised": lambda r: r.form == "std" and r.n_classes > 2,
    "dense sets, raw": lambda r: r.form == "raw",
    "standardised": lambda r: r.form == "std",
    "tables as CSR": lambda r: r.form == "table csr",
    "tables, dense": lambda r: r.form == "table dense",
    "tables, standardised": lambda r: r.form == "table std",
}


def summarise(title: str, results: list[Result]) -> None:
    print(f"\n{title}: the peer's time over ours, as geometric mean (worst)")
    for group, holds in GROUPS.items():
        if chosen := list(filter(holds, results)):
            cells = []
            for loss in LOSSES:
                ratios = [result.ratio(loss) for result in chosen]
                cells.append(f"{loss} {geometric_mean(ratios):.2f} ({min(ratios):.2f})")
            n_sampled = sum(result.fits[LOSSES[0]].sampled for result in chosen)
            print(f"  {group:28}{len(chosen):3} sets", *cells, sep="   ")
            print(f"    {n_sampled} default fits sampled a Hessian")
            for key in ("peer", *LOSSES):
                means = np.mean([result.fits[key][2:5] for result in chosen], axis=0)
                print(f"    {key:16}{SCORES.format(*means)}")


def plot(results: list[Result], path: Path) -> None:
    """Draw a point for each set, in a row for each group of sets."""
    import matplotlib.pyplot as plt

    groups = {name: list(filter(holds, results)) for name, holds in GROUPS.items()}
    groups = {
        name: own for name, own in groups.items() if own and name != "standardised"
    }
    figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    for loss, marker, offset in zip(LOSSES, "ox", (-0.17, 0.17), strict=True):
        points = [
            (result.ratio(loss), row + offset)
            for row, chosen in enumerate(groups.values())
            for result in chosen
        ]
        label = loss.replace("_", " ")
        ax.plot(*np.transpose(points), marker, markersize=5, alpha=0.6, label=label)
    ax.axvline(1, color="black", linewidth=1)
    ax.set(
        xscale="log", xlabel="Speed-up over LogisticRegression (a point for each set)"
    )
    ticks = [0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200]
    ax.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    ax.set_yticks(range(len(groups)), groups)
    ax.invert_yaxis()
    ax.grid(axis="x", color="0.92")
    ax.set_axisbelow(True)
    figure.legend(loc="outside upper right", ncols=2)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    describe_machine()
    suite = datasets.suite_names(arguments.folder) if arguments.folder else []
    tables, extras = datasets.table_names(), EXTRAS if suite else ()
    names = arguments.sets or [*tables, *UNSEEN_TABLES, *suite, *extras]
    results = [measure(*each) for each in splits(names, arguments.folder)]
    parts = {
        "Tuned on": suite[::2] + tables[::2],
        "Checked on": suite[1::2] + tables[1::2],
        "Both": suite + tables,
        "Unseen": list(UNSEEN_TABLES),
    }
    for title, part in parts.items():
        summarise(title, [result for result in results if result.name in part])
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
