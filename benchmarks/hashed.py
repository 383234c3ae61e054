"""Text hashed to many columns, beside the same words in their own columns.

    python benchmarks/hashed.py DATA_FOLDER [--sets ...] [--bits 20] [--rows N] [--peer]

It times fits as suite.py does, and then the prediction of a few sparse rows. With
--peer it also fits LogisticRegression, which needs several GB for 20 hashed classes.
"""

from __future__ import annotations

import argparse
import copy
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import datasets
import numpy as np
from reference import LOSSES
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.utils import murmurhash3_32
from suite import SECONDS, time_peer
from timing import best_peer_time, best_time, describe_machine, summarise

from sklearn_arc import ARCSigmoidClassifier

SETS = ("news20", "news20-all", "ohsumed", "polarity", "sms", "wap")


def hashed(X: Any, width: int) -> Any:
    """Send each word to a column as HashingVectorizer does, adding any that collide."""
    places = murmurhash3_32(np.arange(X.shape[1], dtype=np.int32), positive=True)
    indices = (places % width).astype(np.int32)[X.indices]
    wide = sparse.csr_matrix(
        (X.data, indices, X.indptr), (X.shape[0], width), copy=True
    )
    wide.sum_duplicates()
    return wide


def peak_megabytes(model: Any, X: Any, y: np.ndarray) -> float:
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def compare_fits(own: datasets.Split, wide: datasets.Split) -> tuple[list[float], Any]:
    """Print each loss's fits. Return their times on hashed rows, and the last model."""
    hashed_times = []
    for loss in LOSSES:
        times = []
        for name, split in (("own", own), ("hashed", wide)):
            model = ARCSigmoidClassifier(loss=loss)
            times.append(
                best_time(partial(model.fit, split.X, split.y), 2 * SECONDS)[0]
            )
            print(
                f"  {loss:14}{name:7}{1e3 * times[-1]:9.1f} ms"
                f"{times[-1] / times[0]:6.2f}x own"
                f"{peak_megabytes(model, split.X, split.y):7.0f} MB  EGE "
                f"{model.ege_:5.0f}  accuracy "
                f"{model.score(split.X_test, split.y_test):.4f}",
                flush=True,
            )
        hashed_times.append(times[-1])
    return hashed_times, model


def compare_predictions(model: Any, split: datasets.Split) -> None:
    # The peer's fit decides the layout of its coefficients, whatever their values.
    # newton-cg lays them out as lbfgs does, and takes far less memory.
    rows = np.unique(split.y, return_index=True)[1]
    peer = LogisticRegression(solver="newton-cg", max_iter=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer.fit(split.X[rows], split.y[rows])
    forms = {
        "fitted": model,
        "exported": model.to_logistic_regression(),
        "sparsified": copy.copy(model).sparsify(),
    }
    for n_rows in (1, 10, 100):
        X = split.X_test[:n_rows]
        seconds = best_peer_time(partial(peer.predict_proba, X), SECONDS)[0]
        print(f"  predict {n_rows:3} rows: peer {1e6 * seconds:.0f} µs", end="")
        for name, form in forms.items():
            ours = best_time(partial(form.predict_proba, X), SECONDS)[0]
            print(f"   {name} {seconds / ours:.2f}x", end="")
        print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--bits", type=int, default=20)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--peer", action="store_true")
    arguments = parser.parse_args()
    describe_machine()
    width, rows, ratios = 2**arguments.bits, slice(arguments.rows), []
    for name in arguments.sets:
        own = datasets.load_any(name, arguments.folder)
        own = own._replace(X=own.X[rows], y=own.y[rows])
        wide = own._replace(X=hashed(own.X, width), X_test=hashed(own.X_test, width))
        print("{}: {:,} x {:,}, hashed to {:,}".format(name, *own.X.shape, width))
        times, model = compare_fits(own, wide)
        if arguments.peer:
            seconds = time_peer(wide.X, wide.y)[0]
            print(f"  {'peer':14}{'hashed':7}{1e3 * seconds:9.1f} ms")
            ratios.append([seconds / ours for ours in times])
        compare_predictions(model, wide)
    summarise("hashed", ratios)


if __name__ == "__main__":
    main()
