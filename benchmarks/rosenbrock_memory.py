"""Measure the memory that minimize_arc takes on an extended Rosenbrock function.

OMP_NUM_THREADS=1 python benchmarks/rosenbrock_memory.py
"""

from __future__ import annotations

import tracemalloc
from time import process_time
from typing import Any

import numpy as np

from sklearn_arc import minimize_arc

N_UNKNOWNS = 1_000_000


def fun(x: np.ndarray) -> float:
    a, b = x[::2], x[1::2]
    return float(np.sum(100 * (b - a * a) ** 2 + (1 - a) ** 2))


def jac(x: np.ndarray) -> np.ndarray:
    a, b = x[::2], x[1::2]
    gap = 200 * (b - a * a)
    return np.column_stack([2 * (a - 1 - a * gap), gap]).ravel()


def hessp(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    a, b, u, v = x[::2], x[1::2], p[::2], p[1::2]
    first = (1200 * a * a - 400 * b + 2) * u - 400 * a * v
    return np.column_stack([first, 200 * v - 400 * a * u]).ravel()


def measure(label: str, x0: np.ndarray, **hessian: Any) -> None:
    """Print the peak of all allocations, those of the functions above included."""
    tracemalloc.start()
    started = process_time()
    result = minimize_arc(fun, x0, jac=jac, **hessian)
    seconds, peak = process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{label}: success {result.success}, gradient norm "
        f"{np.linalg.norm(jac(result.x)):.1e}, nit {result.nit}, njev {result.njev}, "
        f"nhev {result.nhev}, {seconds:.1f} s, {peak / x0.nbytes:.1f} vectors"
    )


if __name__ == "__main__":
    start = np.tile([-1.2, 1.0], N_UNKNOWNS // 2)
    measure("standard start, hessp", start, hessp=hessp)
    measure("standard start, differences", start)
    # From the standard start all pairs move alike, and two products solve a model.
    start += np.random.default_rng(0).uniform(-0.1, 0.1, N_UNKNOWNS)
    measure("perturbed start, hessp", start, hessp=hessp)
