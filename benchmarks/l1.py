"""Fits with an L1 or elastic-net penalty, beside scikit-learn 1.10, glum and skglm.

    python benchmarks/l1.py DATA_FOLDER [--sets ...]

All minimise one F, the log loss at C=1, to their default tolerances. glum and skglm
have no multinomial model, so they fit two classes only. A peer has the better of one
thread and two. The library was tuned on every other set in name order.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import datasets
import numpy as np
from glum import GeneralizedLinearRegressor
from reference import objective_at
from scipy import sparse
from skglm import SparseLogisticRegression
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits
from timing import best_time, describe_machine

from sklearn_arc import ARCSigmoidClassifier

RATIOS = (1.0, 0.5)
EXTRAS = ("a9a", "covtype-std")
SECONDS = 0.1  # A peer is fitted again and again for twice this long, on each count.
# Past either of these a peer is given up on, and counts as having taken that long.
MOST_SECONDS, MOST_BYTES = 5.0, 6 << 30
LIKE_VALUE = 1e-3  # The share by which two values of F may differ and be alike.
#: Each is made from the number of rows and the ratio. glum and skglm average the loss.
PEERS: dict[str, Callable[[int, float], Any]] = {
    "scikit-learn": lambda n, ratio: LogisticRegression(alpha=1.0, l1_ratio=ratio),
    "glum": lambda n, ratio: GeneralizedLinearRegressor(
        family="binomial", alpha=1 / n, l1_ratio=ratio
    ),
    "skglm": lambda n, ratio: SparseLogisticRegression(alpha=1 / n, l1_ratio=ratio),
}


class Fit(NamedTuple):
    seconds: float
    #: F, or None for a peer that was given up on.
    value: float | None = None


class Result(NamedTuple):
    name: str
    l1_ratio: float
    n_classes: int
    ours: Fit
    peers: dict[str, Fit]

    @property
    def fastest(self) -> Fit:
        return min(self.peers.values(), key=lambda fit: fit.seconds)

    @property
    def lowest(self) -> Fit:
        return min(self.peers.values(), key=lambda fit: fit.value or np.inf)

    @property
    def speed(self) -> float:
        return self.fastest.seconds / self.ours.seconds

    def excess(self, peer: Fit) -> float:
        """Return the share by which our F is above a peer's, or NaN if it has none."""
        return self.ours.value / (peer.value or np.nan) - 1


def timed(model: Any, X: Any, y: np.ndarray, ratio: float, seconds: float) -> Fit:
    best, fitted = best_time(partial(model.fit, X, y), seconds)
    return Fit(best, objective_at(fitted, X, y, "log_loss", l1_ratio=ratio))


def warm_up() -> None:
    """Have numba compile skglm's loops, and the others load what they put off."""
    X, y = np.random.default_rng(0).standard_normal((40, 5)), np.arange(40) % 2
    # On one thread, since OpenMP's threads do not survive a fork.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for make in PEERS.values():
            for store in (np.asfortranarray, sparse.csc_matrix):
                make(len(y), 0.5).fit(store(X), y)


def time_in_child(call: Callable[[], Fit], n_threads: int) -> Fit:
    """Time a peer in a forked process, which can be stopped where a thread cannot."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        warnings.simplefilter("ignore")
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        with threadpool_limits(n_threads):
            sender.send(None)
            try:
                fit = call()
            except MemoryError:
                fit = Fit(MOST_SECONDS)
            if fit.seconds < 5 * SECONDS:  # A new process's first fit is slower.
                fit = min(fit, call())
            sender.send(fit)

    child = context.Process(target=work)
    child.start()
    sender.close()  # So a peer that crashes raises EOFError, and does not pass as slow.
    try:
        receiver.recv()
        if receiver.poll(MOST_SECONDS + 2 * SECONDS):
            fit = receiver.recv()
            if fit.seconds <= MOST_SECONDS:
                return fit
        return Fit(MOST_SECONDS)
    finally:
        child.kill()
        child.join()


def time_peer(name: str, X: Any, y: np.ndarray, ratio: float) -> Fit:
    if name == "skglm":  # It reads by columns, but leaves the layout to the caller.
        X = X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)
    call = partial(timed, PEERS[name](len(y), ratio), X, y, ratio, SECONDS)
    fit = time_in_child(call, 2)
    # One thread wins where fits are short, and is not worth the wait on long ones.
    if fit.seconds < MOST_SECONDS / 4:
        fit = min(fit, time_in_child(call, 1))
    return fit


def measure(name: str, X: Any, y: np.ndarray, ratio: float) -> Result:
    n_classes = len(np.unique(y))
    model = ARCSigmoidClassifier(loss="log_loss", l1_ratio=ratio)
    ours = timed(model, X, y, ratio, 2 * SECONDS)
    names = list(PEERS) if n_classes == 2 else ["scikit-learn"]
    peers = {peer: time_peer(peer, X, y, ratio) for peer in names}
    result = Result(name, ratio, n_classes, ours, peers)
    shape = "{:,} x {:,}".format(*X.shape)
    print(f"{name}, l1_ratio {ratio:g}: {shape}, {n_classes} classes")
    for label, (seconds, value) in {"ours": ours, **peers}.items():
        if value is None:
            print(f"  {label:14}given up on: too slow or too large")
            continue
        mark = "  (over 0.1% above ours)" * (value > (1 + LIKE_VALUE) * ours.value)
        print(f"  {label:14}{1e3 * seconds:9.2f} ms  F {value:.7g}{mark}")
    if result.fastest.value is None:
        print(f"  the fastest peer's time over ours at least {result.speed:.2f}")
    else:
        print(
            f"  the fastest peer's time over ours {result.speed:.2f}; our F "
            f"{result.excess(result.lowest):+.4%} on the lowest peer's, "
            f"{result.excess(result.fastest):+.4%} on the fastest's"
        )
    return result


def summarise(title: str, results: list[Result]) -> None:
    if not results:
        return
    print(f"\n{title}: the fastest peer's time over ours, as geometric mean (worst)")
    groups = {
        "two classes": [result for result in results if result.n_classes == 2],
        "many classes": [result for result in results if result.n_classes > 2],
        "both": results,
    }
    for group, chosen in groups.items():
        for ratio in RATIOS if chosen else ():
            own = [result for result in chosen if result.l1_ratio == ratio]
            speeds = [result.speed for result in own]
            n_bounds = sum(result.fastest.value is None for result in own)
            print(
                f"  {group:14}l1_ratio {ratio:<4g}{len(own):3} sets  "
                f"{geometric_mean(speeds):6.2f} ({min(speeds):.2f})"
                + f"  with lower bounds for {n_bounds}"
                * bool(n_bounds)
            )


def list_wins(results: list[Result]) -> None:
    for peer in PEERS:
        print(f"\n{peer} is faster on:")
        for result in results:
            fit = result.peers.get(peer)
            if fit and fit.value and fit.seconds < result.ours.seconds:
                print(
                    f"  {result.name} at l1_ratio {result.l1_ratio:g}, "
                    f"{result.ours.seconds / fit.seconds:.2f} times; "
                    f"our F {result.excess(fit):+.2%} on its"
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+")
    arguments = parser.parse_args()
    if "alpha" not in LogisticRegression().get_params():
        parser.error("this needs scikit-learn 1.10 or later")
    describe_machine()
    warm_up()
    suite, results = datasets.suite_names(arguments.folder), []
    for name in arguments.sets or [*suite, *EXTRAS]:
        X, _, y, _ = datasets.load_any(name, arguments.folder)
        y = np.unique(y, return_inverse=True)[1]
        results += [measure(name, X, y, ratio) for ratio in RATIOS]
    for title, part in {"Tuned on": suite[::2], "Held out": suite[1::2]}.items():
        summarise(title, [result for result in results if result.name in part])
    summarise("All", results)
    list_wins(results)
    higher = [
        f"{result.name} at l1_ratio {result.l1_ratio:g} ({excess:+.2%})"
        for result in results
        if (excess := result.excess(result.fastest)) > LIKE_VALUE
    ]
    print(
        "\nOur F is over 0.1% above the fastest peer's on:",
        *higher or ["no set"],
        sep="\n  ",
    )


if __name__ == "__main__":
    main()
