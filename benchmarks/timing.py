"""How the benchmarks time things, and what they record of the machine."""

from __future__ import annotations

import multiprocessing
import platform
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import joblib
from reference import LOSSES
from threadpoolctl import threadpool_limits

import sklearn_arc


def describe_machine() -> None:
    processor, cpuinfo = platform.processor(), Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            processor = line.split(":")[1].strip()
    print(f"processor: {processor}, {joblib.cpu_count()} cores")
    sklearn_arc.show_versions()


def best_time(call: Callable[[], Any], seconds: float = 1.5) -> tuple[float, Any]:
    """Return the best of as many calls as start within the time, and the result."""
    best, deadline = float("inf"), time.perf_counter() + seconds
    while best == float("inf") or time.perf_counter() < deadline:
        started = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - started)
    return best, result


def best_peer_time(call: Callable[[], Any], seconds: float = 1.5) -> tuple[float, Any]:
    """Give a peer the better of one thread and two, and silence its warnings."""
    runs = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            runs.append(best_time(call, seconds))
    return min(runs, key=lambda run: run[0])


def finishes_within(call: Callable[[], Any], seconds: float) -> bool:
    """Try a call in a child process, which can be stopped where a thread cannot."""

    def attempt() -> None:
        warnings.simplefilter("ignore")
        with threadpool_limits(1):  # OpenMP's threads do not survive a fork.
            call()

    child = multiprocessing.get_context("fork").Process(target=attempt)
    child.start()
    child.join(seconds)
    child.kill()
    child.join()
    return child.exitcode == 0


def summarise(title: str, ratios: list[list[float]]) -> None:
    """Print the mean and the worst speed-up. Each row has one for each loss."""
    for loss, own in zip(LOSSES, zip(*ratios, strict=True), strict=False):
        mean, worst = geometric_mean(own), min(own)
        print(f"{title}, {len(own)} cases, {loss}: {mean:.2f} ({worst:.2f})")
