"""The paper's problems, and the variants of ARC that it runs on each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import minmax_scale

from sklearn_arc import make_ill_conditioned


class Data(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray


@dataclass(frozen=True)
class Problem:
    name: str
    #: Returns every row and its label, 0 or 1.
    read: Callable[[], tuple[np.ndarray, np.ndarray]]
    n_train: int
    #: From each variant's label to its arguments for ``from_paper``.
    variants: dict[str, dict[str, Any]]
    tol: float = 1e-3
    #: Whether each run draws its own split. If not, the first rows train.
    reshuffled: bool = False

    def split(self, X: np.ndarray, y: np.ndarray, run: int) -> Data:
        if self.reshuffled:
            order = np.random.default_rng(run).permutation(len(y))
            X, y = X[order], y[order]
        n = self.n_train
        return Data(X[:n], y[:n], X[n:], y[n:])


FULL = {"hessian_strategy": "full"}
REAL_VARIANTS: dict[str, dict[str, Any]] = {
    "Dynamic": {"sample_bounds": (0.05, 0.1)},
    **{
        f"Fix({share})": {"hessian_strategy": "fixed", "sample_fraction": share}
        for share in (0.01, 0.05, 0.1, 0.2)
    },
    "Full": FULL,
}


def synthetic_problems() -> list[Problem]:
    """Return sets of the paper's shapes, with Hessians conditioned about as theirs."""
    return [
        _synthetic("Synthetic1", 9_000, 1e1, seed=1, sweep=(0.5, 0.75, 1.0, 1.25)),
        _synthetic("Synthetic2", 9_000, 5e2, seed=2),
        _synthetic("Synthetic3", 9_000, 3e5, seed=3),
        _synthetic("Synthetic4", 90_000, 5e1, seed=4),
        _synthetic("Synthetic6", 90_000, 3e4, seed=6, sweep=(0.25, 0.5, 0.75, 1.0)),
    ]


def _synthetic(
    name: str, n_train: int, condition: float, seed: int, sweep: tuple[float, ...] = ()
) -> Problem:
    variants = {
        "Dynamic": {},
        **{f"Dynamic({C})": {"solver_options": {"hessian_accuracy": C}} for C in sweep},
        "Sub": {"hessian_strategy": "eps"},
        "KL": {"hessian_strategy": "kohler-lucchi"},
        "Full": FULL,
    }
    read = partial(
        make_ill_conditioned,
        n_train * 10 // 9,
        100,
        condition_number=condition,
        random_state=seed,
    )
    return Problem(name, read, n_train, variants)


def real_problems(folder: Path) -> list[Problem]:
    """Return the real sets at the paper's sizes and tolerances."""
    mushroom = partial(_as_stored, folder / "mushrooms.npz")
    ijcnn1 = partial(_with_test_part, folder / "ijcnn1.npz")
    return [
        _drawn("A9A", partial(_as_stored, folder / "a9a.npz"), 22_793),
        _drawn("Mushroom", mushroom, 6_503),
        _drawn("Mushroom 1e-5", mushroom, 6_503, tol=1e-5),
        Problem("Ijcnn1", ijcnn1, 49_990, REAL_VARIANTS),
        Problem("MNIST", partial(_even_digits, folder), 60_000, REAL_VARIANTS),
        *_of_unknown_scale(folder, _as_stored, ""),
    ]


def rescaled_problems(folder: Path) -> list[Problem]:
    """Return, scaled to [0, 1], the three sets whose scaling the paper leaves open."""
    return _of_unknown_scale(folder, _scaled, " scaled")


def _of_unknown_scale(folder: Path, read: Any, suffix: str) -> list[Problem]:
    return [
        _drawn(name + suffix, partial(read, folder / f"{name.lower()}.npz"), size, tol)
        for name, size, tol in [
            ("HTRU2", 10_000, 1e-2),
            ("Cina0", 10_000, 1e-2),
            ("Reged0", 400, 1e-3),
        ]
    ]


def _drawn(name: str, read: Any, n_train: int, tol: float = 1e-3) -> Problem:
    return Problem(name, read, n_train, REAL_VARIANTS, tol, reshuffled=True)


def _as_stored(path: Path) -> tuple[np.ndarray, np.ndarray]:
    stored = np.load(path)
    return np.ascontiguousarray(stored["X"], float), (stored["y"] == 1).astype(int)


def _scaled(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Scale each column to [0, 1] over all rows, as the paper does synthetic sets."""
    X, y = _as_stored(path)
    return minmax_scale(X), y


def _both_parts(path: Path) -> tuple[np.ndarray, np.ndarray]:
    stored = np.load(path)
    X = np.ascontiguousarray(np.vstack([stored["X"], stored["X_test"]]), float)
    return X, np.concatenate([stored["y"], stored["y_test"]])


def _with_test_part(path: Path) -> tuple[np.ndarray, np.ndarray]:
    X, y = _both_parts(path)
    return X, (y == 1).astype(int)


def _even_digits(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    X, digits = _both_parts(folder / "mnist.npz")
    return X / 255, (digits % 2 == 0).astype(int)
