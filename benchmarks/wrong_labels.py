"""Compares linear classifiers trained on clean and on wrong labels.

    python benchmarks/wrong_labels.py DATA_FOLDER [--sets a9a htru2] [--seeds 3]

It prints the tables of doc/wrong_labels.rst. Only training labels are ever flipped.
Every model gets the same rows, and its defaults but for the limits named below.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from datasets import Split, load
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.metrics import brier_score_loss, log_loss
from sklearn.svm import LinearSVC

from sklearn_arc import ARCSigmoidClassifier

# Columns in mixed units are standardised, which the other models need.
SETS = (
    "a9a",
    "w8a",
    "ijcnn1",
    "htru2-std",
    "cina0-std",
    "covtype-std",
    "mnist",
    "news20",
    "mushrooms",
    "phishing",
)
# These keep LinearSVC and SGDClassifier to seconds a fit.
MOST_TRAINING_ROWS, MOST_TRAINING_VALUES = 20_000, 8_000_000
CONDITIONS = ("Clean labels", "20% flipped at random", "10% flipped far away")
METRICS = {"accuracy": ".2f", "Brier score": ".4f", "log loss": ".3f"}


def logistic() -> LogisticRegression:
    return LogisticRegression(max_iter=1000)


def models(seed: int) -> dict[str, Any]:
    return {
        "ARC": ARCSigmoidClassifier(random_state=seed),
        "Logistic": logistic(),
        "SVC": LinearSVC(random_state=seed),
        "SGD": SGDClassifier(loss="modified_huber", max_iter=200, random_state=seed),
    }


def load_binary(name: str, folder: Path) -> Split:
    X, X_test, y, y_test = load(name, folder)
    n_rows = min(MOST_TRAINING_ROWS, MOST_TRAINING_VALUES * len(y) // X.size)
    rows, positive = slice(n_rows), y.max()
    return Split(X[rows], X_test, y[rows] == positive, y_test == positive)


def corrupt(y: np.ndarray, margins: np.ndarray, condition: str, seed: int) -> Any:
    """Flip none, a fifth of all rows, or a third of the 30% with the widest margins."""
    rng, n_rows, flipped = np.random.default_rng(seed), len(y), y.copy()
    if condition == CONDITIONS[1]:
        flipped[rng.choice(n_rows, n_rows // 5, replace=False)] ^= True
    elif condition == CONDITIONS[2]:
        farthest = np.argsort(-abs(margins), kind="stable")[: 3 * (n_rows // 10)]
        flipped[rng.choice(farthest, n_rows // 10, replace=False)] ^= True
    return flipped


def measure(model: Any, X: Any, y: np.ndarray) -> tuple[float, float, float]:
    accuracy = 100 * model.score(X, y)
    if not hasattr(model, "predict_proba"):
        return accuracy, np.nan, np.nan
    chances = model.predict_proba(X)[:, 1]
    return accuracy, brier_score_loss(y, chances), log_loss(y, chances)


def fit_all(data: Split, labels: Any, seed: int, capped: Counter) -> Iterator[tuple]:
    for name, model in models(seed).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.fit(data.X, labels)
        capped[name] += any(w.category is ConvergenceWarning for w in caught)
        yield measure(model, data.X_test, data.y_test)


def run_set(data: Split, n_seeds: int, capped: Counter) -> np.ndarray:
    """Return means over seeds, by condition, model and metric."""
    margins = logistic().fit(data.X, data.y).decision_function(data.X)
    scores = [
        list(fit_all(data, corrupt(data.y, margins, condition, seed), seed, capped))
        for condition in CONDITIONS
        for seed in range(n_seeds)
    ]
    return np.reshape(scores, (len(CONDITIONS), n_seeds, -1, len(METRICS))).mean(axis=1)


def cells(scores: np.ndarray) -> Iterator[str]:
    """Format one set's scores, a metric at a time, with the best of each in bold."""
    for values, (metric, form) in zip(scores.T, METRICS.items(), strict=True):
        values = values[~np.isnan(values)]
        best = format(values.max() if metric == "accuracy" else values.min(), form)
        for text in (format(value, form) for value in values):
            yield f"**{text}**" if text == best else text


def print_table(title: str, rows: Iterable[tuple[str, np.ndarray]]) -> None:
    names = models(0)
    with_chances = [name for name in names if hasattr(names[name], "predict_proba")]
    groups = names, with_chances, with_chances
    spans = (m + "," * (len(g) - 1) for m, g in zip(METRICS, groups, strict=True))
    print(f".. csv-table:: {title}\n   :header-rows: 2\n   :class: figures\n")
    print("   ," + ",".join(spans))
    print("   set," + ",".join(name for group in groups for name in group))
    for name, scores in rows:
        print(f"   {name}," + ",".join(cells(scores)))
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    capped: Counter = Counter()
    results = {
        name: run_set(load_binary(name, options.folder), options.seeds, capped)
        for name in options.sets
    }
    n_fits = len(results) * len(CONDITIONS) * options.seeds
    results["mean"] = np.mean(list(results.values()), axis=0)
    for place, condition in enumerate(CONDITIONS):
        print_table(condition, ((name, s[place]) for name, s in results.items()))
    counts = ", ".join(f"{name} {count}" for name, count in capped.items())
    print(f"Of each model's {n_fits} fits, these hit the iteration limit: {counts}.")


if __name__ == "__main__":
    main()
