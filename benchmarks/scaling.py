"""Prediction time, peak memory, and how a fit grows, on generated data.

python benchmarks/scaling.py
"""

from __future__ import annotations

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from reference import LOSSES
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from timing import best_peer_time, best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifier


def labels_for(X: Any) -> np.ndarray:
    rng = np.random.default_rng(1)
    margins = X @ rng.standard_normal(X.shape[1])
    return (3 * margins / margins.std() + rng.logistic(size=len(margins)) > 0).astype(
        int
    )


def clusters(n_rows: int, n_columns: int, n_classes: int) -> tuple[Any, np.ndarray]:
    rng = np.random.default_rng(0)
    y = rng.integers(n_classes, size=n_rows)
    centres = 3.5 / np.sqrt(n_columns) * rng.standard_normal((n_classes, n_columns))
    return centres[y] + rng.standard_normal((n_rows, n_columns)), y


def fit_time(X: Any, y: np.ndarray, loss: str = LOSSES[0]) -> float:
    return best_time(partial(ARCSigmoidClassifier(loss=loss).fit, X, y), 3)[0]


def predictions(X: np.ndarray, y: np.ndarray) -> None:
    ours = ARCSigmoidClassifier().fit(X[:5000], y[:5000])
    logistic = LogisticRegression().fit(X[:5000], y[:5000])
    for rows in (X[:1], X):
        seconds = best_time(partial(ours.predict_proba, rows))[0]
        peer = best_peer_time(partial(logistic.predict_proba, rows))[0]
        print(f"predict_proba on {len(rows):,} rows: {peer / seconds:.1f}x as fast")


def peak_bytes(X: Any, y: np.ndarray, loss: str = LOSSES[0]) -> int:
    """Every buffer of a fit, the kernels' too, is NumPy's, which tracemalloc sees."""
    tracemalloc.start()
    ARCSigmoidClassifier(loss=loss).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_memory(name: str, X: Any, y: np.ndarray) -> None:
    parts = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)
    share = peak_bytes(X, y) / sum(part.nbytes for part in parts)
    print(f"peak memory, {name}: {share:.0%} of X", flush=True)


def many_classes(loss: str, peer_seconds: float) -> None:
    tables = peak_bytes(*clusters(200_000, 50, 100), loss) / (200_000 * 100 * 8)
    print(f"{loss}, 200,000 x 50 in 100 classes: a peak of {tables:.2f} tables")
    few, many = (fit_time(*clusters(50_000, 50, n), loss) for n in (50, 500))
    print(f"{loss}, 50 to 500 classes: {many / few:.1f} times the time")
    print(f"{loss}, 500 classes: {peer_seconds / many:.2f}x as fast")
    X, y = clusters(20_000, 300, 30)
    gain = fit_time(X, y, loss) / fit_time(X.astype(np.float32), y, loss)
    print(f"{loss}, 20,000 x 300 in 30 classes: float32 {gain:.2f} times as fast")


def mixed_scales(loss: str) -> None:
    rng, y = np.random.default_rng(0), np.arange(150) % 2
    X = rng.normal(size=(150, 600)) + 0.2 * y[:, None]
    X *= 10.0 ** rng.uniform(-8, 0, 600)
    X[:, :100] *= 1e9
    peer = best_peer_time(partial(LogisticRegression().fit, X, y))[0]
    ratio = peer / fit_time(X, y, loss)
    print(f"{loss}, 150 x 600 in scales from 1e-8 to 1e9: {ratio:.2f}x as fast")


def sparse_rows(n_columns: int, n_rows: int = 100_000, n_stored: int = 50) -> Any:
    rng = np.random.default_rng(0)
    size = n_rows * n_stored
    places = np.arange(size) // n_stored, rng.integers(n_columns, size=size)
    values = rng.standard_normal(size) / np.sqrt(n_stored)
    return sparse.csr_matrix((values, places), shape=(n_rows, n_columns))


def main() -> None:
    describe_machine()
    peer = partial(LogisticRegression().fit, *clusters(50_000, 50, 500))
    peer_seconds = best_peer_time(peer)[0]
    for loss in LOSSES:
        many_classes(loss, peer_seconds)
        mixed_scales(loss)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 100))
    y = labels_for(X)
    predictions(X, y)
    peak_memory("float64", X, y)
    peak_memory("float32", X.astype(np.float32), y)
    peak_memory("Fortran order", np.asfortranarray(X), y)
    peak_memory("Fortran order, float32", np.asfortranarray(X, np.float32), y)
    half_full = sparse.csr_matrix(X * (rng.random(X.shape) < 0.5))
    peak_memory("CSR half full", half_full, labels_for(half_full))
    growth = fit_time(X, y) / fit_time(X[:100_000], y[:100_000])
    print(f"100,000 to 1,000,000 rows: {growth:.1f} times the time")
    for n_columns in (10_000, 100_000):
        narrow, wide = sparse_rows(n_columns), sparse_rows(10 * n_columns)
        growth = fit_time(wide, labels_for(wide)) / fit_time(narrow, labels_for(narrow))
        print(
            f"{n_columns:,} to {10 * n_columns:,} columns: {growth:.1f} times the time"
        )


if __name__ == "__main__":
    main()
