"""Prediction time, peak memory, and how a fit grows with rows and columns."""

from __future__ import annotations

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from timing import best_peer_time, best_time

from sklearn_arc import ARCSigmoidClassifier


def labels_for(X: Any) -> np.ndarray:
    rng = np.random.default_rng(1)
    margins = X @ rng.standard_normal(X.shape[1])
    return (3 * margins / margins.std() + rng.logistic(size=len(margins)) > 0).astype(
        int
    )


def fit_time(X: Any, y: np.ndarray) -> float:
    return best_time(partial(ARCSigmoidClassifier().fit, X, y), 3)[0]


def predictions(X: np.ndarray, y: np.ndarray) -> None:
    ours = ARCSigmoidClassifier().fit(X[:5000], y[:5000])
    logistic = LogisticRegression().fit(X[:5000], y[:5000])
    for rows in (X[:1], X):
        seconds = best_time(partial(ours.predict_proba, rows))[0]
        peer = best_peer_time(partial(logistic.predict_proba, rows))[0]
        print(f"predict_proba on {len(rows):,} rows: {peer / seconds:.1f}x as fast")


def peak_memory(name: str, X: Any, y: np.ndarray) -> None:
    """Every buffer of a fit, the kernels' too, is NumPy's, which tracemalloc sees."""
    parts = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)
    tracemalloc.start()
    ARCSigmoidClassifier().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    share = peak / sum(part.nbytes for part in parts)
    print(f"peak memory, {name}: {peak / 1e6:.0f} MB, {share:.0%} of X", flush=True)


def sparse_rows(n_columns: int, n_rows: int = 100_000, n_stored: int = 50) -> Any:
    rng = np.random.default_rng(0)
    size = n_rows * n_stored
    places = np.arange(size) // n_stored, rng.integers(n_columns, size=size)
    values = rng.standard_normal(size) / np.sqrt(n_stored)
    return sparse.csr_matrix((values, places), shape=(n_rows, n_columns))


def main() -> None:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 100))
    y = labels_for(X)
    predictions(X, y)
    peak_memory("float64", X, y)
    peak_memory("float32", X.astype(np.float32), y)
    peak_memory("Fortran order", np.asfortranarray(X), y)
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
