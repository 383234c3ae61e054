"""The loss is not convex: how good is the minimum that a fit finds?

    python benchmarks/minima.py [DATA_FOLDER]

Sets a default fit's F beside two others: F at a converged LogisticRegression's
coefficients, and what SciPy's L-BFGS-B reaches from there. The problems are generated,
and, given a folder, real.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import datasets
import numpy as np
from reference import Objective, objective_at
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from sklearn_arc import ARCSigmoidClassifier

TROUBLES = (
    "imbalance",
    "outliers",
    "wrong labels",
    "heavy tails",
    "rare columns",
    "rare class",
    "skewed columns",
)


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
    if "rare class" in troubles:  # It lies apart, and is more spread out.
        y[y == n_classes - 1] = 0
        rare = rng.choice(n, max(3, int(n * rng.uniform(0.002, 0.03))), replace=False)
        y[rare] = n_classes - 1
        X[rare] = rng.uniform(1, 4) * X[rare] + rng.normal(size=d)
    if "skewed columns" in troubles:
        skewed = slice(rng.integers(1, 4))
        X[:, skewed] = np.exp(np.clip(rng.uniform(1, 2.5) * X[:, skewed], -20, 20))
    if "wrong labels" in troubles:
        wrong = rng.random(n) < rng.uniform(0.05, 0.3)
        y[wrong] = rng.integers(n_classes, size=wrong.sum())
    if "outliers" in troubles:
        far = rng.random(n) < rng.uniform(0.005, 0.05)
        X[far] += rng.uniform(5, 50) * rng.normal(size=(far.sum(), d))
    C = float(rng.choice([0.1, 1, 1, 10]))
    name = f"seed {seed}: {n} x {d}, {n_classes} classes, C={C}, {', '.join(troubles)}"
    return name, X, y, C


def problems(
    seeds: range, folder: Path | None
) -> Iterator[tuple[str, Any, Any, float]]:
    yield from map(generate, seeds)
    real = datasets.TWO_CLASS_SETS + datasets.SMALL_SETS + datasets.MANY_CLASS_SETS
    for name in real if folder else ():
        split = datasets.load(name, folder)
        yield name, split.X, split.y, 1.0


def reference_values(X: Any, y: np.ndarray, C: float) -> tuple[float, float]:
    n_unknowns = X.shape[1] * (len(set(y)) if len(set(y)) > 2 else 1)
    solver = "newton-cholesky" if n_unknowns < 1000 else "lbfgs"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peer's own troubles are not at issue.
        logistic = LogisticRegression(solver=solver, tol=1e-8, max_iter=300)
        logistic.fit(X, y, sample_weight=np.full(len(y), C))
    polished = Objective(X, y, C).polish(logistic, 500 if len(y) < 14_000 else 300)
    return objective_at(logistic, X, y, "squared_error", C), polished


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=10_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    warnings.simplefilter("ignore", ConvergenceWarning)  # They are counted instead.
    ratios, converged = [], []
    for name, X, y, C in problems(seeds, arguments.folder):
        model = ARCSigmoidClassifier(C=C).fit(X, y)
        converged.append(model.converged_)
        ratios.append(model.loss_ / np.array(reference_values(X, y, C)))
        if ratios[-1].max() > 1.02 or not converged[-1] or not name.startswith("seed"):
            print(f"{name}: {ratios[-1].round(4)}, {model.stop_reason_}", flush=True)
    print(f"Problems: {len(ratios)}. Fits that converged: {sum(converged)}.")
    titles = "F at LogisticRegression's coefficients", "L-BFGS-B's F from there"
    for title, shares in zip(titles, np.transpose(ratios), strict=True):
        print(
            f"Beside {title}: over 2% higher {np.mean(shares > 1.02):.1%}, over 2% "
            f"lower {np.mean(shares < 0.98):.1%}, worst {shares.max():.3f}"
        )


if __name__ == "__main__":
    main()
