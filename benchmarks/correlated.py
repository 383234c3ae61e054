"""The lasso on strongly correlated columns, beside scikit-learn 1.10.

    python benchmarks/correlated.py

Both fit the log loss at their default tolerances. The data is generated.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from reference import objective_at
from sklearn.linear_model import LogisticRegression
from timing import best_peer_time, best_time, describe_machine, finishes_within

from sklearn_arc import ARCSigmoidClassifier

MOST_SECONDS = 60


def few_factors() -> tuple[np.ndarray, np.ndarray]:
    """Return 20 columns whose principal components span three powers of ten."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(500, 20))
    X = factors * np.geomspace(1, 1e-3, 20) @ rng.normal(size=(20, 20))
    scores = factors[:, :5] @ rng.normal(size=(5, 7))
    return X / X.std(axis=0), (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


def chain(n_rows: int, n_columns: int, rho: float) -> tuple[np.ndarray, np.ndarray]:
    """Return columns that each have a correlation of rho with the one before."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    for j in range(1, n_columns):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho * rho) * X[:, j]
    margins = X @ rng.normal(size=n_columns)
    return X, 1 * (2 * margins / margins.std() + rng.logistic(size=n_rows) > 0)


def problems() -> Iterator[tuple[str, np.ndarray, np.ndarray, float]]:
    yield "a few strong factors", *few_factors(), 1000
    yield "a chain, rho 0.99", *chain(3000, 2000, 0.99), 10
    yield "a chain, rho 0.95", *chain(6000, 3000, 0.95), 1


def main() -> None:
    if "alpha" not in LogisticRegression().get_params():
        raise SystemExit("This needs scikit-learn 1.10 or later.")
    describe_machine()
    for name, X, y, C in problems():
        print(f"{name}: {len(X):,} x {X.shape[1]:,}, C={C}")
        ours = ARCSigmoidClassifier(loss="log_loss", C=C, l1_ratio=1)
        peer = partial(LogisticRegression(alpha=1 / C, l1_ratio=1).fit, X, y)
        runs = {"ours": best_time(partial(ours.fit, X, y))}
        if finishes_within(peer, MOST_SECONDS):
            runs["scikit-learn"] = best_peer_time(peer)
        else:
            print(f"  scikit-learn takes over {MOST_SECONDS} s on one thread")
        for label, (seconds, model) in runs.items():
            value = objective_at(model, X, y, "log_loss", C, l1_ratio=1)
            count = np.count_nonzero(model.coef_)
            print(f"  {label:14}{seconds:8.3f} s  F {value:.7g}  {count:,} nonzeros")


if __name__ == "__main__":
    main()
