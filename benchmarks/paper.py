"""Rebuild the tables and figures of the paper's numerical section.

    python benchmarks/paper.py DATA_FOLDER --images doc/images

Costs are counted in effective gradient evaluations, so a busy machine does not change
them. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import pickle
import sys
from pathlib import Path

from paper_parts import problems, tables, targets
from paper_parts.runs import Result, solve


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the real sets")
    parser.add_argument("--runs", type=int, default=20, help="runs of each variant")
    parser.add_argument("--sets", nargs="+", help="only these sets, such as A9A")
    parser.add_argument("--images", type=Path, help="a folder for the figures")
    parser.add_argument(
        "--resume", type=Path, help="a folder in which to keep and find finished sets"
    )
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    names = [p.name for group in problem_groups(arguments.folder) for p in group]
    if unknown := set(arguments.sets or ()) - set(names):
        parser.error(f"no sets named {sorted(unknown)}; choose from {names}")
    arguments.sets = arguments.sets or names
    return arguments


def problem_groups(folder: Path) -> list[list[problems.Problem]]:
    return [
        problems.real_problems(folder),
        problems.rescaled_problems(folder),
        problems.synthetic_problems(),
    ]


def result_of(problem: problems.Problem, n_runs: int, kept: Path | None) -> Result:
    print(f"{problem.name} ...", file=sys.stderr)
    if kept is None:
        return solve(problem, n_runs)
    path = kept / f"{problem.name} {n_runs}.pickle"
    if not path.exists():
        kept.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(solve(problem, n_runs)))
    return pickle.loads(path.read_bytes())


def save_figures(synthetic: tables.Results, real: tables.Results, folder: Path) -> None:
    from paper_parts.figures import figures  # The tables need no matplotlib.

    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures(synthetic, real):
        figure.savefig(folder / f"paper_{name}.png", dpi=90)


def report_targets(results: tables.Results) -> bool:
    all_met = True
    for name, result in results.items():
        for met, wording in targets.check(name, result):
            print(f"{'met' if met else 'MISSED':6} {name}: {wording}")
            all_met &= bool(met)
    return all_met


def main() -> int:
    arguments = parse_arguments()
    real, rescaled, synthetic = (
        {
            problem.name: result_of(problem, arguments.runs, arguments.resume)
            for problem in group
            if problem.name in arguments.sets
        }
        for group in problem_groups(arguments.folder)
    )
    print(f"Means of {arguments.runs} runs. The paper's figures are in brackets.\n")
    if real or rescaled:
        print(*tables.real_tables(real | rescaled), sep="\n")
    if synthetic:
        print(*tables.synthetic_tables(synthetic), sep="\n")
    all_met = report_targets(real | synthetic)
    if arguments.images:
        save_figures(synthetic, real, arguments.images)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
