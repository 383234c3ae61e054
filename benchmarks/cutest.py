"""Compare minimize_arc with SciPy's methods on the small unconstrained CUTEst problems.

    OMP_NUM_THREADS=1 python benchmarks/cutest.py --plot doc/images/cutest_profile.png

Needs the ``bench`` extra, and a Unix for the limit on CPU time.
"""

from __future__ import annotations

import argparse
import json
import logging
import signal
import warnings
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select
from scipy.optimize import minimize

import sklearn_arc

GTOL = 1e-5
MAXITER = 1000
OURS = "minimize_arc"
PEERS = ["trust-exact", "trust-krylov", "trust-ncg", "BFGS"]

Run = dict[str, Any]
Results = dict[str, dict[str, Run]]


class OutOfTime(BaseException):
    """Not an ``Exception``, which the problems' wrappers would turn into NaN."""


class Counted:
    """A function that counts its calls, so that no solver reports on itself."""

    def __init__(self, function: Any) -> None:
        self.function, self.calls = function, 0

    def __call__(self, x: np.ndarray) -> Any:
        self.calls += 1
        return self.function(x)


def interrupt(*_: object) -> None:
    raise OutOfTime


def solve(problem: Any, solver: str, seconds: float, **options: Any) -> Run:
    """Run one solver on one problem, and judge the point that it returns."""
    fun, jac, hess = map(Counted, (problem.fun, problem.grad, problem.hess))
    options |= {"gtol": GTOL, "maxiter": MAXITER}
    if solver == "BFGS":
        options["norm"] = 2
    signal.signal(signal.SIGPROF, interrupt)
    started, value = process_time(), None
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds, 0.1)
            x = minimize(
                fun,
                problem.x0,
                method=sklearn_arc.minimize_arc if solver == OURS else solver,
                jac=jac,
                hess=None if solver == "BFGS" else hess,
                options=options,
            ).x
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except OutOfTime:
        outcome = "out of time"
    except Exception:
        outcome = "error"
    else:
        value = float(problem.fun(x))
        solved = np.isfinite(value) and np.linalg.norm(problem.grad(x)) <= GTOL
        outcome = "solved" if solved else "stopped"
    return {
        "outcome": outcome,
        "value": value,
        "nfev": fun.calls,
        "njev": jac.calls,
        "nhev": hess.calls,
        "seconds": process_time() - started,
    }


def run_all(solver: str, seconds: float, cache: Path | None) -> dict[str, Run]:
    """Return a run for each problem. Those in the cache are not repeated."""
    path = cache and cache / f"{solver}-{seconds:g}s.json"
    runs = json.loads(path.read_text()) if path and path.exists() else {}
    for name in s2mpj_select({"ptype": "u", "maxdim": 50, "oracle": 2}):
        if name not in runs:
            runs[name] = solve(s2mpj_load(name), solver, seconds)
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(runs))
    return runs


def costs(runs: dict[str, Run], measure: str) -> np.ndarray:
    """Return a cost for each problem, and infinity for a failure."""
    ordered = [runs[name] for name in sorted(runs)]
    return np.array(
        [max(r[measure], 1) if r["outcome"] == "solved" else np.inf for r in ordered]
    )


def mean_ratio(ours: dict[str, Run], theirs: dict[str, Run], measure: str) -> float:
    """Return the geometric mean of our cost over theirs, where both solve."""
    a, b = costs(ours, measure), costs(theirs, measure)
    both = np.isfinite(a + b)
    return float(np.exp(np.log(a[both] / b[both]).mean()))


def report(results: Results) -> None:
    outcomes = ["solved", "out of time", "stopped", "error"]
    for solver, runs in results.items():
        seen = [run["outcome"] for run in runs.values()]
        print(f"{solver:13}", ", ".join(f"{seen.count(o)} {o}" for o in outcomes))
    if OURS in results:
        for peer in (solver for solver in results if solver != OURS):
            compare(results[OURS], results[peer], peer)


def compare(ours: dict[str, Run], theirs: dict[str, Run], peer: str) -> None:
    we, they = (np.isfinite(costs(runs, "nfev")) for runs in (ours, theirs))
    in_time = [
        "out of time" not in (ours[name]["outcome"], theirs[name]["outcome"])
        for name in sorted(ours)
    ]
    measures = ["nfev", "njev"] + ([] if peer == "BFGS" else ["nhev"])
    ratios = (f"{m} {mean_ratio(ours, theirs, m):.3f}" for m in measures)
    print(
        f"against {peer}: both solve {sum(we & they)}, only we {sum(we & ~they)}, "
        f"only it {sum(they & ~we)}; where neither ran out of time, we solve "
        f"{sum(we & in_time)} and it {sum(they & in_time)}; ours/its",
        *ratios,
    )


def plot(results: Results, path: Path) -> None:
    display = sklearn_arc.PerformanceProfileDisplay.from_costs(
        {solver: costs(runs, "nfev") for solver, runs in results.items()}
    )
    display.ax_.set(title="Function evaluations on CUTEst", xlim=(1, 64))
    display.figure_.savefig(path, dpi=120, bbox_inches="tight")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    solvers = [OURS, *PEERS]
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    parser.add_argument("--seconds", type=float, default=2, help="CPU time a run")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the runs")
    parser.add_argument("--plot", type=Path, help="where to save the profile")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # The problems overflow at far trial points.
    logging.disable()
    results = {s: run_all(s, args.seconds, args.cache) for s in args.solvers}
    report(results)
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    main()
