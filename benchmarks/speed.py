"""Whole fits of large sets at the defaults, beside other linear classifiers.

    python benchmarks/speed.py DATA_FOLDER [--parts ...] [--sets ...]

It needs the extra ``bench``. Snap ML joins in if the package ``snapml`` is installed.
The part "snap" compares with it alone, on the suite's two-class sets.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import datasets
import numpy as np
from reference import LOSSES
from sklearn.linear_model import LogisticRegression
from suite import SECONDS
from timing import (
    best_peer_time,
    best_time,
    describe_machine,
    finishes_within,
    summarise,
)

from sklearn_arc import ARCSigmoidClassifier

CUT_OFF = 20  # A peer this many times slower than the fastest is stopped.
ACCURACY_SLACK = 0.5  # A peer this many points below the best one does not count.
MOST_FORMED_COLUMNS = 10_000  # Past this a formed Hessian would exhaust the memory.
PARTS = ("two", "many", "strategies", "snap")


class Run(NamedTuple):
    name: str
    seconds: float
    n_iter: int
    accuracy: float

    def show(self, ours: Run) -> None:
        print(
            f"  {self.name:16}{1e3 * self.seconds:10.1f} ms"
            f"{self.seconds / ours.seconds:8.1f}x{self.n_iter:5} iterations"
            f"{self.accuracy:8.2f}%",
            flush=True,
        )


def _run(name: str, timed: tuple[float, Any], split: datasets.Split) -> Run:
    seconds, model = timed
    predicted, truth = model.predict(split.X_test), split.y_test
    if name == "glum":
        predicted, truth = predicted > 0.5, truth == split.y.max()
    accuracy = 100 * np.mean(predicted == truth)
    return Run(name, seconds, int(np.max(model.n_iter_)), accuracy)


def time_ours(
    split: datasets.Split, name: str, seconds: float = 3, **parameters: Any
) -> Run:
    model = ARCSigmoidClassifier(**parameters)
    return _run(name, best_time(partial(model.fit, split.X, split.y), seconds), split)


def time_snap(split: datasets.Split, seconds: float = 1.5) -> list[Run]:
    """Time Snap ML's default solver, which penalises the intercept.

    With many classes it fits each against the rest.
    """
    if not find_spec("snapml"):
        print("  snapml is not installed")
        return []
    from snapml import LogisticRegression as Snap

    models = (Snap(fit_intercept=True, n_jobs=n_jobs) for n_jobs in (1, 2))
    timed = (best_time(partial(m.fit, split.X, split.y), seconds) for m in models)
    return [_run("Snap ML", min(timed, key=lambda run: run[0]), split)]


def peer_fits(split: datasets.Split) -> dict[str, Callable[[], Any]]:
    fits = {
        solver: partial(LogisticRegression(solver=solver).fit, split.X, split.y)
        for solver in ("newton-cholesky", "lbfgs", "newton-cg", "liblinear")
    }
    try:
        from glum import GeneralizedLinearRegressor
    except ImportError:
        print("  glum is not installed: it comes with the extra `bench`")
    else:
        glum = GeneralizedLinearRegressor(
            family="binomial", alpha=1 / len(split.y), l1_ratio=0
        )
        fits["glum"] = partial(glum.fit, split.X, 1.0 * (split.y == split.y.max()))
    if split.X.shape[1] > MOST_FORMED_COLUMNS:
        print("  too wide for newton-cholesky and glum, which form the Hessian")
        return {
            k: fit for k, fit in fits.items() if k not in ("newton-cholesky", "glum")
        }
    return fits


def fastest_that_counts(runs: list[Run]) -> Run:
    least = max(run.accuracy for run in runs) - ACCURACY_SLACK
    return min((r for r in runs if r.accuracy >= least), key=lambda run: run.seconds)


def time_both_losses(name: str, split: datasets.Split, seconds: float = 3) -> list[Run]:
    print(f"{name}: {split.X.shape[0]:,} x {split.X.shape[1]:,}")
    ours = [time_ours(split, loss, seconds, loss=loss) for loss in LOSSES]
    for run in ours:
        run.show(ours[0])
    return ours


def against_peers(name: str, split: datasets.Split) -> list[float]:
    """Return the fastest peer's time over ours, under each loss."""
    ours = time_both_losses(name, split)
    runs: list[Run] = []
    for peer, fit in peer_fits(split).items():
        if runs:
            limit = 1 + CUT_OFF * fastest_that_counts(runs).seconds
            if limit > 5 and not finishes_within(fit, limit):
                print(f"  {peer:16} cut off")
                continue
        runs.append(_run(peer, best_peer_time(fit), split))
        runs[-1].show(ours[0])
    for snap in time_snap(split):
        snap.show(ours[0])
        runs.append(snap)
    return [fastest_that_counts(runs).seconds / run.seconds for run in ours]


def against_snap(names: list[str], folder: Path) -> None:
    ratios = []
    for name in names:
        split = datasets.load_any(name, folder)
        if len(np.unique(split.y)) == 2:
            ours = time_both_losses(name, split, 2 * SECONDS)
            for snap in time_snap(split, SECONDS):
                snap.show(ours[0])
                ratios.append([snap.seconds / run.seconds for run in ours])
    summarise("against Snap ML", ratios)


def against_default_logistic(name: str, split: datasets.Split) -> None:
    ours = time_both_losses(name, split)[0]
    peers = {"lbfgs": LogisticRegression()}
    try:
        from sklearnex.linear_model import LogisticRegression as Intelex

        if isinstance(split.X, np.ndarray):  # It hands sparse rows to scikit-learn.
            peers["intelex"] = Intelex()
    except (ImportError, TypeError):  # Version 2026.2 fails with scikit-learn 1.10.
        print("  scikit-learn-intelex is missing, or needs an older scikit-learn")
    for peer, model in peers.items():
        timed = best_peer_time(partial(model.fit, split.X, split.y))
        _run(peer, timed, split).show(ours)
    for snap in time_snap(split):
        snap.show(ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--sets", nargs="+")
    arguments = parser.parse_args()
    load = partial(datasets.load, folder=arguments.folder)
    describe_machine()
    if "two" in arguments.parts:
        names = arguments.sets or datasets.TWO_CLASS_SETS
        results = [against_peers(name, load(name)) for name in names]
        summarise("against the fastest peer", results)
    if "many" in arguments.parts:
        for name in arguments.sets or datasets.MANY_CLASS_SETS:
            against_default_logistic(name, load(name))
    if "strategies" in arguments.parts:
        print("mnist, by strategy")
        split = load("mnist")
        runs = [time_ours(split, s, hessian_strategy=s) for s in ("dynamic", "full")]
        for run in runs:
            run.show(runs[0])
    if "snap" in arguments.parts:
        folder = arguments.folder
        against_snap(arguments.sets or datasets.suite_names(folder), folder)


if __name__ == "__main__":
    main()
