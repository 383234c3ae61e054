"""Times the search for C over the suite, beside LogisticRegressionCV.

    python benchmarks/cross_validation.py DATA_FOLDER [--sets ...]

Both try the same ten values of C on the same five folds of the standardised rows,
choose by the held-out log loss and refit. The peer runs on the better of one thread
and two.
"""

from __future__ import annotations

import argparse
import inspect
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import datasets
import numpy as np
from reference import held_out_scores
from sklearn.linear_model import LogisticRegressionCV
from timing import best_peer_time, best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifierCV

SECONDS = 0.3


def peer() -> Any:
    # Newer releases warn unless these are chosen. Neither changes the work done.
    newer = {"use_legacy_attributes": False, "l1_ratios": (0.0,)}
    is_newer = newer.keys() <= inspect.signature(LogisticRegressionCV).parameters.keys()
    return LogisticRegressionCV(scoring="neg_log_loss", **(newer if is_newer else {}))


def measure(name: str, split: datasets.Split) -> tuple[float, float, float]:
    """Return the peer's time, ours, and ours with two jobs."""
    runs = [best_peer_time(partial(peer().fit, split.X, split.y), SECONDS)]
    for n_jobs in (None, 2):
        search = ARCSigmoidClassifierCV(loss="log_loss", n_jobs=n_jobs)
        runs.append(best_time(partial(search.fit, split.X, split.y), SECONDS))
    print(f"{name:18}", *(f"{seconds:8.3f}" for seconds, _ in runs), end="")
    for _, model in runs[:2]:
        score = held_out_scores(model, split.X_test, split.y_test)[1]
        print(f"   C {np.ravel(model.C_)[0]:<8.2g} log loss {score:.4f}", end="")
    print(flush=True)
    return runs[0][0], runs[1][0], runs[2][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+")
    arguments = parser.parse_args()
    describe_machine()
    warnings.filterwarnings("ignore", "The least populated class")
    print("Seconds for the peer, ours, and ours with n_jobs=2; then the two choices")
    times = np.array(
        [
            measure(name, datasets.suite_splits(name, arguments.folder)["std"])
            for name in arguments.sets or datasets.suite_names(arguments.folder)
        ]
    )
    for title, (above, below) in {
        "Our time over the peer's": (times[:, 1], times[:, 0]),
        "Two jobs over one": (times[:, 2], times[:, 1]),
    }.items():
        print(
            f"{title}: geometric mean {geometric_mean(above / below):.2f}, worst "
            f"{max(above / below):.2f}, of the totals {above.sum() / below.sum():.2f}"
        )


if __name__ == "__main__":
    main()
