"""Times several builds of the kernels, and the NumPy fallback, on each kind of data.

    .ci/builds FOLDER usual baseline like-msvc
    python benchmarks/portable.py FOLDER/usual FOLDER/baseline FOLDER/like-msvc

Each build should take at most twice the first one's time, and less than NumPy's.
Fits run on one thread.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

SECONDS_A_KIND = 0.7
MOST_SLOWDOWN = 2


class Kind(NamedTuple):
    n_rows: int
    n_columns: int
    n_classes: int
    dtype: str = "float64"
    #: "C", "F" or "CSR".
    layout: str = "C"
    density: float = 1.0
    l1_ratio: float = 0.0

    def __str__(self) -> str:
        shape = f"{self.n_rows:,} x {self.n_columns:,}, {self.n_classes} classes"
        filled = f", {self.density:.1%} full" * (self.density < 1)
        return f"{shape}, {self.dtype}, {self.layout}{filled}" + ", L1" * (
            self.l1_ratio > 0
        )


KINDS = [
    Kind(500_000, 10, 2),
    Kind(500_000, 10, 2, "float32", "F"),
    Kind(200_000, 100, 2),
    Kind(200_000, 100, 2, "float32"),
    Kind(20_000, 800, 2),
    Kind(100_000, 10, 10),
    Kind(20_000, 100, 3),
    Kind(20_000, 100, 5, layout="F"),
    Kind(20_000, 100, 10),
    Kind(20_000, 100, 10, "float32"),
    Kind(10_000, 500, 10, "float32"),
    Kind(10_000, 50, 50),
    Kind(50_000, 300, 2, density=0.05),
    Kind(50_000, 300, 2, layout="CSR", density=0.05),
    Kind(20_000, 300, 10, "float32", "CSR", 0.05),
    Kind(50_000, 50_000, 2, layout="CSR", density=0.001),
    Kind(10_000, 10_000, 20, layout="CSR", density=0.003),
    Kind(20_000, 100, 2, l1_ratio=1),
    Kind(1000, 1000, 2, l1_ratio=1),
    Kind(5000, 50, 5, l1_ratio=1),
    Kind(5000, 3000, 2, layout="CSR", density=0.01, l1_ratio=1),
]


def make_data(kind: Kind) -> tuple[Any, np.ndarray]:
    """Draw labels from a noisy linear model."""
    rng, shape = np.random.default_rng(0), (kind.n_rows, kind.n_columns)
    if kind.density < 1:
        size = int(kind.density * kind.n_rows * kind.n_columns)
        places = tuple(rng.integers(length, size=size) for length in shape)
        X = sparse.csr_matrix((rng.standard_normal(size), places), shape, kind.dtype)
    else:
        X = rng.standard_normal(shape, dtype=kind.dtype)
    margins = X @ rng.standard_normal((kind.n_columns, kind.n_classes))
    y = (2 * margins / margins.std() + rng.gumbel(size=margins.shape)).argmax(axis=1)
    if kind.layout != "CSR":
        X = np.asarray(X.toarray() if kind.density < 1 else X, order=kind.layout)
    return X, y


def time_this_build() -> None:
    from timing import best_time

    from sklearn_arc import ARCSigmoidClassifier
    from sklearn_arc._kernels import loader

    if loader.failure:
        sys.exit(f"The kernels did not load: {loader.failure}")
    seconds = []
    for kind in KINDS:
        model = ARCSigmoidClassifier(random_state=0)
        if kind.l1_ratio:
            model.set_params(loss="log_loss", l1_ratio=kind.l1_ratio, C=0.1)
        fit = partial(model.fit, *make_data(kind))
        seconds.append(best_time(fit, SECONDS_A_KIND)[0])
    print(json.dumps([getattr(loader.active, "instructions", "NumPy"), seconds]))


def time_in_child(folder: Path, kernels: str) -> np.ndarray:
    settings = {"PYTHONPATH": str(folder), "SKLEARN_ARC_KERNELS": kernels}
    output = subprocess.check_output(
        [sys.executable, __file__, "--child"],
        env={**os.environ, **settings, "OMP_NUM_THREADS": "1"},
    )
    instructions, seconds = json.loads(output)
    print(f"{folder.name} ran on {instructions}", flush=True)
    return np.array(seconds)


def main(folders: list[Path]) -> None:
    for folder in folders:
        if not (folder / "sklearn_arc").is_dir():
            sys.exit(f"{folder} holds no build. Make one with .ci/builds.")
    times = [time_in_child(folder, "") for folder in folders]
    times.append(time_in_child(folders[0], "numpy"))
    names = [
        f"{folders[0].name}, ms",
        *(folder.name for folder in folders[1:]),
        "NumPy",
    ]
    print(" " * 60, *(f"{name:>10}" for name in names))
    for kind, (first, *others) in zip(KINDS, np.transpose(times), strict=True):
        ratios = (f"{seconds / first:9.2f}x" for seconds in others)
        slowest = max([first, *others[:-1]])
        is_slow = slowest > min(MOST_SLOWDOWN * first, others[-1])
        print(f"{kind!s:60} {1000 * first:10.1f}", *ratios, "too slow" * bool(is_slow))


if __name__ == "__main__":
    if sys.argv[1:] == ["--child"]:
        time_this_build()
    elif sys.argv[1:]:
        main([Path(argument).resolve() for argument in sys.argv[1:]])
    else:
        sys.exit(__doc__)
