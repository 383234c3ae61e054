"""Lasso paths under the log loss on one thread, beside adelie's grpnet.

    python benchmarks/path.py DATA_FOLDER [--sets ...] [--values 100] [--range 100]

Both fit the same grid, which by default is adelie's own: 100 values over a factor of
100, from the empty model. The excess is the most by which any point's objective lies
above the least that was found, as a share of it. adelie runs at its default tolerance,
and at the loosest that is as accurate as coef_path. Where it fails part of the way,
both get only the values before that. It asks for NumPy 1, but runs on NumPy 2:

    pip install --no-deps adelie && pip install ipython
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import adelie
import datasets
import numpy as np
from scipy import sparse
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from timing import best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifier, coef_path

LASSO = ARCSigmoidClassifier(loss="log_loss", l1_ratio=1)
TALL_SETS = ("a9a", "w8a", "ijcnn1-std", "covtype-std")
#: adelie's tolerances, from the loosest. The last is its default.
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
SECONDS = 0.3

Coefficients = tuple[np.ndarray, np.ndarray]


def ours(X: Any, y: np.ndarray, Cs: np.ndarray, model: Any = LASSO) -> Coefficients:
    _, coefs, intercepts = coef_path(model, X, y, Cs=Cs)
    return coefs[:, 0], intercepts[:, 0]


def theirs(X: Any, y: np.ndarray, Cs: np.ndarray, tol: float) -> tuple[Any, np.ndarray]:
    state = adelie.grpnet(
        adelie.matrix.sparse(X) if sparse.issparse(X) else X,
        adelie.glm.binomial(y.astype(float)),
        lmda_path=1 / (Cs * len(y)),
        tol=tol,
        irls_tol=tol,
        irls_max_iters=100,  # On some sets it diverges, and would take minutes to end.
        early_exit=False,
        progress_bar=False,
    )
    return state.betas, state.intercepts


def objectives(X: Any, y: np.ndarray, Cs: np.ndarray, path: Any) -> np.ndarray:
    """Return each point's objective, or infinity where a path ended early."""
    coefs = path[0].toarray() if sparse.issparse(path[0]) else path[0]
    values = np.full(len(Cs), np.inf)
    for i, (coef, intercept) in enumerate(zip(coefs, path[1], strict=True)):
        losses = np.logaddexp(0, (1 - 2 * y) * (X @ coef + intercept))
        values[i] = losses.mean() + np.abs(coef).sum() / (Cs[i] * len(y))
    return values


def measure(
    name: str, X: Any, y: np.ndarray, options: Any
) -> tuple[float, float] | None:
    """Return adelie's time over ours, at its default and at matching accuracy."""
    first = coef_path(LASSO, X, y, Cs=1)[0]
    Cs = first * np.geomspace(1, options.range, options.values)
    # Each library gets the layout that it reads, made outside the timing.
    by_column = sparse.csc_matrix(X) if sparse.issparse(X) else np.asfortranarray(X)
    reached = len(theirs(by_column, y, Cs, TOLERANCES[-1])[1])
    if reached < len(Cs):
        print(f"{name}: adelie fits only the first {reached} values.")
        if len(Cs := Cs[:reached]) < options.values / 2:
            return None
    runs = {
        tol: best_time(partial(theirs, by_column, y, Cs, tol), options.seconds)
        for tol in TOLERANCES
    }
    runs[0] = best_time(partial(ours, X, y, Cs), options.seconds)
    values = {key: objectives(X, y, Cs, path) for key, (_, path) in runs.items()}
    tight = ours(X, y, Cs, clone(LASSO).set_params(tol=1e-6))
    least = np.min([*values.values(), objectives(X, y, Cs, tight)], axis=0)
    excess = {key: (own / least - 1).max() for key, own in values.items()}
    default = TOLERANCES[-1]
    matched = next((tol for tol in TOLERANCES if excess[tol] <= excess[0]), default)
    ratios = runs[default][0] / runs[0][0], runs[matched][0] / runs[0][0]
    print(
        f"{name:18}{X.shape[0]:>8,} x {X.shape[1]:<7,}{1e3 * runs[0][0]:9.1f} ms, "
        f"excess {excess[0]:.0e}. adelie: {ratios[0]:5.2f}x, {excess[default]:.0e}; "
        f"at tol={matched:.0e}: {ratios[1]:5.2f}x, {excess[matched]:.0e}",
        flush=True,
    )
    return ratios


def problems(names: list[str], folder: Path) -> Iterator[tuple[str, str, Any, Any]]:
    for name in names:
        X, _, y, _ = datasets.load_any(name, folder)
        classes, y = np.unique(y, return_inverse=True)
        if len(classes) == 2:
            yield "tall" if name in TALL_SETS else "suite", name, X, y


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--values", type=int, default=100)
    parser.add_argument("--range", type=float, default=100.0)
    parser.add_argument("--seconds", type=float, default=SECONDS)
    options = parser.parse_args()
    names = options.sets or [*datasets.suite_names(options.folder), *TALL_SETS]
    describe_machine()
    groups: dict[str, list[tuple[float, float]]] = {}
    with threadpool_limits(1):
        for group, name, X, y in problems(names, options.folder):
            if measured := measure(name, X, y, options):
                groups.setdefault(group, []).append(measured)
    for group, ratios in groups.items():
        default, matched = map(geometric_mean, zip(*ratios, strict=True))
        print(
            f"{group}, {len(ratios)} sets: adelie takes {default:.2f} times as long at "
            f"its default, and {matched:.2f} times at matching accuracy."
        )


if __name__ == "__main__":
    main()
