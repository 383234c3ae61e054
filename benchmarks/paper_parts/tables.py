"""The paper's tables in reStructuredText, with its figures in brackets after ours."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from . import published
from .problems import REAL_VARIANTS
from .runs import Result, Runs

Results = dict[str, Result]


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["=" * width for width in widths]
    lines = [
        "   " + "  ".join(map(str.ljust, row, widths)).rstrip()
        for row in (rule, header, rule, *rows, rule)
    ]
    return "\n".join([f".. table:: {title}", "   :class: figures", "", *lines, ""])


def synthetic_tables(results: Results) -> Iterator[str]:
    yield table(
        "Synthetic sets",
        ["Set", "Training rows", "Hessian's condition", "C"],
        [_description(name, result) for name, result in results.items()],
    )
    yield table(
        "Dynamic on the synthetic sets, and its worst/best/mean saving in per cent",
        ["Set", "Iterations", "EGE", "Over Sub", "Over KL"],
        [
            [name, *_cost(name, result, "Dynamic")]
            + [_savings(name, result, "Dynamic", rival) for rival in ("Sub", "KL")]
            for name, result in results.items()
        ],
    )
    yield _grid("Test accuracy in per cent", results, ["Dynamic", "Sub", "KL"], _score)
    swept = {name: result for name, result in results.items() if result.is_swept}
    if swept:
        yield _sweep(swept)


def real_tables(results: Results) -> Iterator[str]:
    variants = list(REAL_VARIANTS)
    yield _grid("EGE", results, variants, _ege)
    yield _grid("Test accuracy in per cent", results, variants, _score)
    title = "Iterations, and after a slash any runs that reached the limit of 500"
    yield _grid(title, results, variants, _iterations)
    yield table(
        "Dynamic's worst/best/mean saving in per cent",
        ["Set", *(f"Over {rival}" for rival in variants[1:])],
        [
            [name, *(_savings(name, result, "Dynamic", v) for v in variants[1:])]
            for name, result in results.items()
        ],
    )


def _sweep(results: Results) -> str:
    rows = [
        [
            name,
            variant,
            *_cost(name, result, variant),
            _savings(name, result, variant, "Sub"),
            _score((name, variant), runs),
        ]
        for name, result in results.items()
        for variant, runs in result.runs.items()
        if variant.startswith("Dynamic(")
    ]
    header = ["Set", "Variant", "Iterations", "EGE", "Saving over Sub", "Accuracy"]
    return table("Dynamic with C set by hand", header, rows)


def _grid(
    title: str,
    results: Results,
    variants: list[str],
    cell: Callable[[tuple[str, str], Runs], str],
) -> str:
    rows = [
        [name, *(cell((name, variant), result.runs[variant]) for variant in variants)]
        for name, result in results.items()
    ]
    return table(title, ["Set", *variants], rows)


def _beside(ours: float, theirs: float | None, style: str) -> str:
    return f"{ours:{style}}" + ("" if theirs is None else f" ({theirs:{style}})")


def _ege(key: tuple[str, str], runs: Runs) -> str:
    return _beside(runs.ege.mean(), published.EGE.get(key), ".1f")


def _score(key: tuple[str, str], runs: Runs) -> str:
    return _beside(runs.accuracy.mean(), published.ACCURACY.get(key), ".2f")


def _iterations(key: tuple[str, str], runs: Runs) -> str:
    text = _beside(runs.of("n_iter_").mean(), published.ITERATIONS.get(key), ".1f")
    failures = np.count_nonzero(~runs.of("converged_"))
    return f"{text}/{failures}" if failures else text


def _cost(name: str, result: Result, variant: str) -> list[str]:
    key, runs = (name, variant), result.runs[variant]
    return [_iterations(key, runs), _ege(key, runs)]


def _savings(name: str, result: Result, variant: str, rival: str) -> str:
    """Compare runs of the same seed and split."""
    saved = 100 * (1 - result.runs[variant].ege / result.runs[rival].ege)
    text = "{}/{}/{}".format
    ours = text(*(round(value) for value in (saved.min(), saved.max(), saved.mean())))
    theirs = published.SAVINGS.get((name, variant, rival))
    return ours if theirs is None else f"{ours} ({text(*theirs)})"


def _description(name: str, result: Result) -> list[str]:
    condition, C = published.CONDITION_AND_C[name]
    our_C = result.runs["Dynamic"].models[0].history_["hessian_accuracy"][0]
    return [
        name,
        f"{result.shape[0]:,}",
        _beside(result.condition, condition, ".1e").replace("e+0", "e"),
        _beside(our_C, C, ".4f"),
    ]
