"""Whole ``fit`` calls at the defaults, beside other linear classifiers.

python benchmarks/speed.py DATA_FOLDER [--parts ...] [--sets ...] [--plot FILE]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any, NamedTuple

import datasets
import numpy as np
import scaling
from reference import Objective
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from timing import best_peer_time, best_time, describe_machine, finishes_within

from sklearn_arc import ARCSigmoidClassifier

CUT_OFF = 20  # A peer this many times slower than the fastest is stopped.
ACCURACY_SLACK = 0.5  # A peer this many points below the best one does not count.
MOST_FORMED_COLUMNS = 10_000  # Past this a formed Hessian would exhaust the memory.
PARTS = ("peers", "scipy", "classes", "single", "scaling", "finished")


class Run(NamedTuple):
    name: str
    seconds: float
    n_iter: int
    accuracy: float

    def show(self, ours: Run) -> None:
        print(
            f"  {self.name:16}{1e3 * self.seconds:10.1f} ms"
            f"{self.seconds / ours.seconds:8.1f}x{self.n_iter:5} iterations"
            f"{self.accuracy:8.2f}%",
            flush=True,
        )


def _run(name: str, timed: tuple[float, Any], split: datasets.Split) -> Run:
    seconds, model = timed
    predicted, truth = model.predict(split.X_test), split.y_test
    if name == "glum":
        predicted, truth = predicted > 0.5, truth == split.y.max()
    accuracy = 100 * np.mean(predicted == truth)
    return Run(name, seconds, int(np.max(model.n_iter_)), accuracy)


def time_ours(split: datasets.Split, name: str = "ARC", **parameters: Any) -> Run:
    model = ARCSigmoidClassifier(**parameters)
    return _run(name, best_time(partial(model.fit, split.X, split.y), 3), split)


def peer_fits(split: datasets.Split) -> dict[str, Callable[[], Any]]:
    fits = {
        solver: partial(LogisticRegression(solver=solver).fit, split.X, split.y)
        for solver in ("newton-cholesky", "lbfgs", "newton-cg", "liblinear")
    }
    try:
        from glum import GeneralizedLinearRegressor
    except ImportError:
        print("  glum is not installed: it comes with the extra `bench`")
    else:
        glum = GeneralizedLinearRegressor(
            family="binomial", alpha=1 / len(split.y), l1_ratio=0
        )
        fits["glum"] = partial(glum.fit, split.X, 1.0 * (split.y == split.y.max()))
    if split.X.shape[1] > MOST_FORMED_COLUMNS:
        print("  too wide for newton-cholesky and glum, which form the Hessian")
        return {
            k: fit for k, fit in fits.items() if k not in ("newton-cholesky", "glum")
        }
    return fits


def fastest_that_counts(runs: list[Run]) -> Run:
    least = max(run.accuracy for run in runs) - ACCURACY_SLACK
    return min((r for r in runs if r.accuracy >= least), key=lambda run: run.seconds)


def against_peers(name: str, split: datasets.Split) -> tuple[Run, Run]:
    print(f"{name}: {split.X.shape[0]:,} x {split.X.shape[1]:,}")
    ours = time_ours(split)
    ours.show(ours)
    runs: list[Run] = []
    for peer, fit in peer_fits(split).items():
        if runs:
            limit = 1 + CUT_OFF * fastest_that_counts(runs).seconds
            if limit > 10 and not finishes_within(fit, limit):
                print(f"  {peer:16} cut off")
                continue
        runs.append(_run(peer, best_peer_time(fit), split))
        runs[-1].show(ours)
    return ours, fastest_that_counts(runs)


def scipy_run(
    split: datasets.Split, method: str, target: float, patience: float
) -> bool:
    """Minimise our F from zero, and say whether it reached the target in time."""
    objective, deadline = Objective(split.X, split.y), perf_counter() + patience

    def stop(intermediate_result: Any) -> None:
        if intermediate_result.fun <= target or perf_counter() > deadline:
            raise StopIteration

    is_newton = method != "L-BFGS-B"
    options = {"gtol": 1e-14} if is_newton else {"gtol": 0, "ftol": 0, "maxfun": 10**7}
    result = minimize(
        objective.value_and_gradient,
        np.zeros(objective.shape[0]),
        jac=True,
        hessp=objective.hessian_product if is_newton else None,
        method=method,
        callback=stop,
        options={**options, "maxiter": 10**7},
    )
    return bool(result.fun <= target)


def against_scipy(name: str, split: datasets.Split) -> float:
    """Return the best method's time over ours, which is at most the cut-off."""
    ours, model = best_time(partial(ARCSigmoidClassifier().fit, split.X, split.y))
    ratios = {}
    for method in ("L-BFGS-B", "trust-ncg", "trust-krylov"):
        attempt = partial(scipy_run, split, method, 1.001 * model.loss_, CUT_OFF * ours)
        seconds, reached = best_peer_time(attempt, 0.5)
        ratios[method] = min(seconds / ours, CUT_OFF) if reached else CUT_OFF
    cells = [f"{k} {'>' * (r == CUT_OFF)}{r:.1f}x" for k, r in ratios.items()]
    print(f"  {name:16}{', '.join(cells)}", flush=True)
    return min(ratios.values())


def against_default_logistic(name: str, split: datasets.Split) -> None:
    print(f"{name}: {split.X.shape[0]:,} x {split.X.shape[1]:,}")
    ours = time_ours(split)
    ours.show(ours)
    fit = partial(LogisticRegression().fit, split.X, split.y)
    _run("lbfgs", best_peer_time(fit), split).show(ours)


def single_measures(load: Callable[[str], datasets.Split]) -> None:
    against_default_logistic("cancer-std", load("cancer-std"))
    split = load("covtype")
    product = best_peer_time(partial(np.matmul, split.X, np.ones(split.X.shape[1])))[0]
    cost = time_ours(split).seconds / product
    print(f"covtype: a fit takes {cost:.1f} times one X @ w of {1e3 * product:.1f} ms")
    split = load("mnist")
    print("mnist, by strategy")
    dynamic = time_ours(split, "dynamic")
    dynamic.show(dynamic)
    time_ours(split, "full", hessian_strategy="full").show(dynamic)


def show_finish(name: str, split: datasets.Split) -> None:
    """Set the default fit beside a tight one, L-BFGS-B and converged logistic loss."""
    model = ARCSigmoidClassifier().fit(split.X, split.y)
    tight = ARCSigmoidClassifier(tol=1e-6).fit(split.X, split.y)
    is_small = model.coef_.size < 1000
    solver = "newton-cholesky" if is_small else "newton-cg"
    logistic = LogisticRegression(solver=solver, tol=1e-5).fit(split.X, split.y)
    scores = [
        100 * m.score(split.X_test, split.y_test) for m in (model, tight, logistic)
    ]
    line = "accuracy {:.2f}, tight {:.2f}, logistic {:.2f}".format(*scores)
    line += f"; F over tight {model.loss_ / tight.loss_ - 1:.3%}"
    if len(model.classes_) == 2:
        polished = Objective(split.X, split.y).polish(model, max_iter=100)
        line += f", over L-BFGS-B {model.loss_ / polished - 1:.3%}"
    print(f"  {name:16}{model.stop_reason_:9}{line}", flush=True)


def plot(results: dict[str, tuple[Run, Run]], path: Path) -> None:
    import matplotlib.pyplot as plt

    ratios = [peer.seconds / ours.seconds for ours, peer in results.values()]
    _, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    bars = ax.barh(list(results), ratios)
    peers = [peer.name for _, peer in results.values()]
    labels = [f"{r:.1f}× {peer}" for r, peer in zip(ratios, peers, strict=True)]
    ax.bar_label(bars, labels, padding=3, fontsize=8)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.invert_yaxis()
    ax.set(xlim=(0, 1.35 * max(ratios)), xlabel="fastest peer's fit time over ours")
    ax.spines[["top", "right"]].set_visible(False)
    plt.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--sets", nargs="+", default=datasets.TWO_CLASS_SETS)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    load = partial(datasets.load, folder=arguments.folder)
    describe_machine()
    if "peers" in arguments.parts:
        results = {name: against_peers(name, load(name)) for name in arguments.sets}
        ratios = [peer.seconds / ours.seconds for ours, peer in results.values()]
        mean = geometric_mean(ratios)
        print(f"Against the fastest peer: {mean:.1f}x, and {min(ratios):.1f}x at worst")
        if arguments.plot:
            plot(results, arguments.plot)
    if "scipy" in arguments.parts:
        ratios = [against_scipy(name, load(name)) for name in arguments.sets]
        print(f"Against SciPy's best on the same F: {geometric_mean(ratios):.1f}x")
    if "classes" in arguments.parts:
        for name in datasets.MANY_CLASS_SETS:
            against_default_logistic(name, load(name))
    if "single" in arguments.parts:
        single_measures(load)
    if "scaling" in arguments.parts:
        scaling.main()
    if "finished" in arguments.parts:
        for name in (*arguments.sets, *datasets.SMALL_SETS, *datasets.MANY_CLASS_SETS):
            show_finish(name, load(name))


if __name__ == "__main__":
    main()
