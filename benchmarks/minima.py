"""The loss is not convex: how good is the minimum that a fit finds?

    python benchmarks/minima.py [DATA_FOLDER]

Sets a tight fit's F beside what SciPy's L-BFGS-B reaches on the same F, started from
LogisticRegression's answer, on generated problems and, given a folder, the real sets.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import datasets
import numpy as np
from reference import Objective
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from sklearn_arc import ARCSigmoidClassifier

TROUBLES = ("imbalance", "outliers", "wrong labels", "heavy tails", "rare columns")


def generate(seed: int) -> tuple[str, np.ndarray, np.ndarray, float]:
    """Return a name, rows, labels and C. Each problem has one to three troubles."""
    rng = np.random.default_rng(seed)
    troubles = sorted(rng.choice(TROUBLES, rng.integers(1, 4), replace=False))
    n_classes = int(rng.integers(3, 11)) if seed % 2 else 2
    n, d = int(10 ** rng.uniform(2.3, 4)), int(rng.integers(2, 40))
    X = rng.standard_t(2 if "heavy tails" in troubles else 1000, (n, d))
    X = X @ (np.eye(d) + rng.uniform(0, 1) * rng.normal(size=(d, d)) / np.sqrt(d))
    if "rare columns" in troubles:
        X[:, d // 2 :] = rng.random((n, d - d // 2)) < rng.uniform(2, 20) / n
    scores = X @ rng.normal(size=(d, n_classes)) * rng.uniform(1, 5) / np.sqrt(d)
    if "imbalance" in troubles:
        scores[:, 0] += rng.uniform(3, 7)
    y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    y[: 2 * n_classes] = np.arange(2 * n_classes) % n_classes
    if "wrong labels" in troubles:
        wrong = rng.random(n) < rng.uniform(0.05, 0.3)
        y[wrong] = rng.integers(n_classes, size=wrong.sum())
    if "outliers" in troubles:
        far = rng.random(n) < rng.uniform(0.005, 0.05)
        X[far] += rng.uniform(5, 50) * rng.normal(size=(far.sum(), d))
    C = float(rng.choice([0.1, 1, 1, 10]))
    name = f"seed {seed}: {n} x {d}, {n_classes} classes, C={C}, {', '.join(troubles)}"
    return name, X, y, C


def problems(count: int, folder: Path | None) -> Iterator[tuple[str, Any, Any, float]]:
    yield from map(generate, range(count))
    real = datasets.TWO_CLASS_SETS + datasets.SMALL_SETS + datasets.MANY_CLASS_SETS
    for name in real if folder else ():
        if not name.startswith("generated"):
            split = datasets.load(name, folder)
            yield name, split.X, split.y, 1.0


def reference_value(X: Any, y: np.ndarray, C: float) -> float:
    n_unknowns = X.shape[1] * (len(set(y)) if len(set(y)) > 2 else 1)
    solver = "newton-cholesky" if n_unknowns < 1000 else "lbfgs"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peer's own troubles are not at issue.
        logistic = LogisticRegression(solver=solver, max_iter=300)
        logistic.fit(X, y, sample_weight=np.full(len(y), C))
    return Objective(X, y, C).polish(logistic, 2000 if len(y) < 14_000 else 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)  # They are counted instead.
    ratios, converged = [], []
    for name, X, y, C in problems(arguments.count, arguments.folder):
        converged.append(ARCSigmoidClassifier(C=C).fit(X, y).converged_)
        tight = ARCSigmoidClassifier(C=C, tol=1e-6).fit(X, y)
        ratios.append(tight.loss_ / reference_value(X, y, C))
        if ratios[-1] > 1.02 or not converged[-1] or not name.startswith("seed"):
            print(
                f"{name}: F ratio {ratios[-1]:.4f}, converged {converged[-1]}",
                flush=True,
            )
    shares = np.array(ratios)
    print(f"Problems: {len(shares)}. Default fits that converged: {sum(converged)}.")
    print(f"Within 2% or better: {np.mean(shares <= 1.02):.1%} (target 95%).")
    print(f"Over 2% better: {np.mean(shares < 0.98):.1%}. Worst: {shares.max():.3f}.")


if __name__ == "__main__":
    main()
