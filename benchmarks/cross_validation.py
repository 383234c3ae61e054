"""Times the search for C: ARCSigmoidClassifierCV, GridSearchCV, LogisticRegressionCV.

    python benchmarks/cross_validation.py DATA_FOLDER [--sets a9a covtype] [--rows N]

All three try the same ten values of C on the same five folds, choose by the Brier
score and refit, with n_jobs and everything else at their defaults. "score gap" is the
largest difference, over the grid, from ARCSigmoidClassifierCV's mean held-out score.
"""

from __future__ import annotations

import argparse
import inspect
import warnings
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from datasets import Split, load
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import GridSearchCV

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

CS = np.logspace(-4, 4, 10)
SCORING = "neg_brier_score"
ROW = "{:<12} {:<23} {:>8} {:>7} {:>9} {:>9} {:>9}  {}"


def searches() -> list[Any]:
    # Newer releases warn unless these are chosen. Neither changes the work done.
    newer = {"use_legacy_attributes": False, "l1_ratios": (0.0,)}
    is_newer = newer.keys() <= inspect.signature(LogisticRegressionCV).parameters.keys()
    return [
        ARCSigmoidClassifierCV(Cs=CS),
        GridSearchCV(ARCSigmoidClassifier(), {"C": CS}, scoring=SCORING),
        LogisticRegressionCV(Cs=CS, scoring=SCORING, **(newer if is_newer else {})),
    ]


def timed(search: Any, data: Split, repeats: int) -> tuple[Any, float, bool]:
    """Return the fitted search, its median time, and whether every fit converged."""
    seconds: list[float] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # A search that takes a minute is steady enough to time once.
        while len(seconds) < repeats and sum(seconds) < 60:
            started = perf_counter()
            fitted = clone(search).fit(data.X, data.y)
            seconds.append(perf_counter() - started)
    converged = not any(issubclass(w.category, ConvergenceWarning) for w in caught)
    return fitted, float(np.median(seconds)), converged


def report(name: str, data: Split, repeats: int) -> None:
    runs = [timed(search, data, repeats) for search in searches()]
    ours, our_seconds, _ = runs[0]
    for search, seconds, converged in runs:
        gap = "-"
        if isinstance(search, GridSearchCV):
            C, key = search.best_params_["C"], "mean_test_score"
            gap = f"{abs(search.cv_results_[key] - ours.cv_results_[key]).max():.1e}"
        else:
            C = np.ravel(search.C_)[0]
        accuracy = np.mean(search.predict(data.X_test) == data.y_test)
        times = f"{seconds:.2f}", f"{seconds / our_seconds:.1f}"
        quality = f"{C:.3g}", f"{accuracy:.2%}", gap, "yes" if converged else "no"
        print(ROW.format(name, type(search).__name__, *times, *quality), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=["a9a", "covtype", "covtype-std"])
    parser.add_argument("--rows", type=int, help="use only this many training rows")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    headings = "seconds", "ratio", "C", "accuracy", "score gap", "converged"
    print(ROW.format("set", "search", *headings))
    for name in options.sets:
        data = load(name, options.folder)
        data = data._replace(X=data.X[: options.rows], y=data.y[: options.rows])
        report(name, data, options.repeats)


if __name__ == "__main__":
    main()
