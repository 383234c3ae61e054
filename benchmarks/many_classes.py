"""Fits with many classes beside LogisticRegression, and one pass beside BLAS.

    python benchmarks/many_classes.py DATA_FOLDER [--parts fits pass] [--cases ...]

Fits are timed as in suite.py. Only the tables played no part in tuning the library.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import datasets
import numpy as np
from reference import LOSSES, objective_at
from scaling import clusters
from sklearn.linear_model import LogisticRegression
from tables import MANY_CLASS_TABLES
from timing import best_peer_time, best_time, describe_machine, summarise

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._kernels.losses import LogLoss
from sklearn_arc._kernels.threads import Threads
from sklearn_arc._rows.local import LocalRows
from sklearn_arc._rows.matrix import Matrix

SETTINGS = ("C=1", "C=30", "standardised")
EMBEDDINGS = ("banking77", "clinc150_embedded")
GROUPS = {
    "tables": [f"{name}/C=1" for name in MANY_CLASS_TABLES],
    "embeddings": [f"{name}/{each}" for name in EMBEDDINGS for each in SETTINGS],
    "generated": ["500/C=1", "1000/C=1"],
}
CASES = [case for cases in GROUPS.values() for case in cases]
#: The generated cases' rows and columns, by their number of classes.
SHAPES = {500: (30_000, 50), 1000: (50_000, 768)}


def load(name: str, folder: Path) -> datasets.Split:
    """Return a table as CSR, and other rows in float32."""
    if name in MANY_CLASS_TABLES:
        return datasets.table_splits(name)["csr"]
    if name.isdecimal():  # A tenth as many rows again are to test on.
        n_rows, n_columns = SHAPES[int(name)]
        X, y = clusters(n_rows + n_rows // 10, n_columns, int(name))
        parts = X[:n_rows], X[n_rows:], y[:n_rows], y[n_rows:]
    else:
        stored = np.load(folder / f"{name}.npz")
        parts = tuple(stored[key] for key in datasets.Split._fields)
    return datasets.Split(*(X.astype(np.float32) for X in parts[:2]), *parts[2:])


def measure(case: str, folder: Path) -> list[float]:
    """Print each fit, and return the peer's time over ours for each loss."""
    name, setting = case.split("/")
    split, C = load(name, folder), 30.0 if setting == "C=30" else 1.0
    X, X_test, y, y_test = (
        datasets.standardised(split) if setting == SETTINGS[2] else split
    )
    runs = {"peer": best_peer_time(partial(LogisticRegression(C=C).fit, X, y))}
    for loss in LOSSES:
        runs[loss] = best_time(partial(ARCSigmoidClassifier(loss=loss, C=C).fit, X, y))
    print(f"{case}: {len(y):,} x {X.shape[1]}, {len(np.unique(y))} classes")
    for key, (seconds, model) in runs.items():
        value = objective_at(model, X, y, getattr(model, "loss", "log_loss"), C)
        print(
            f"  {key:14}{seconds:8.3f} s{runs['peer'][0] / seconds:7.2f}x  F "
            f"{value:<10.6g} accuracy {model.score(X_test, y_test):.4f}",
            flush=True,
        )
    return [runs["peer"][0] / runs[loss][0] for loss in LOSSES]


def fits(arguments: argparse.Namespace) -> None:
    ratios = {case: measure(case, arguments.folder) for case in arguments.cases}
    for group, cases in GROUPS.items():
        summarise(group, [ratios[case] for case in cases if case in ratios])


def two_products(X: np.ndarray, coef: np.ndarray) -> np.ndarray:
    return X.T @ (X @ coef)


def one_pass(arguments: argparse.Namespace) -> None:
    """Print our time over that of BLAS, which is spared the loss and its slopes."""
    for n_columns in (50, 384, 768):
        for n_classes in (150, 500, 1000):
            X, y = clusters(20_000, n_columns, n_classes)
            X, weights = X.astype(np.float32), np.full(len(y), 1 / len(y))
            coef = np.random.default_rng(0).normal(size=(n_columns + 1, n_classes)) / 10
            shares, loss = np.bincount(y, weights), LogLoss(n_classes)
            with Threads() as threads:
                rows = LocalRows(Matrix(X, threads), np.int32(y), weights, shares, loss)
                ours = best_time(partial(rows.evaluate, coef, True), 0.7)[0]
            blas = best_peer_time(partial(two_products, X, np.float32(coef[:-1])), 0.7)[
                0
            ]
            print(f"{n_columns} columns, {n_classes} classes: {ours / blas:.2f}")


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    "fits": fits,
    "pass": one_pass,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    describe_machine()
    for part in arguments.parts:
        PARTS[part](arguments)


if __name__ == "__main__":
    main()
