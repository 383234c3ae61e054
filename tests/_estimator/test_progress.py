import re

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import (
    ARCSigmoidClassifier,
    ARCSigmoidClassifierCV,
    make_ill_conditioned,
)

X, y = load_breast_cancer(return_X_y=True)


def test_a_line_an_iteration_repeats_the_history_in_aligned_columns(capsys):
    model = ARCSigmoidClassifier(verbose=1).fit(X, y)
    table, _, ending = capsys.readouterr().out.partition("Stopped")
    heading, *lines = table.splitlines()[3:]
    assert table.startswith("EGE: the cost so far, in effective gradient evaluations")
    cells = [line.split(maxsplit=8) for line in lines]
    start_losses = model.start_history_["loss"]
    start, cells = cells[: len(start_losses)], cells[len(start_losses) :]
    assert [row[0] for row in start[:2]] == ["s1", "s2"]
    assert_allclose([float(row[1]) for row in start], start_losses, 1e-6)
    assert [int(row[0]) for row in cells] == list(range(1, model.n_iter_ + 1))
    assert_allclose([float(row[1]) for row in cells], model.history_["loss"], 1e-6)
    assert [int(row[6]) for row in cells] == model.sample_sizes_.tolist()
    accepted = [row[8] == "accepted" for row in cells]
    assert accepted == (model.history_["rho"] >= 0.1).tolist()
    right_edges = {
        tuple(cell.end() for cell in re.finditer(r"\S+", line))[:8]
        for line in [heading, *lines]
    }
    assert len(right_edges) == 1
    assert f"after {model.n_iter_} iterations" in ending
    assert f"({model.stop_reason_})" in ending
    assert f"gap is {model.optimality_gap_:.1e}." in " ".join(ending.split())


def test_default_is_silent_and_printing_changes_nothing(capsys):
    quiet = ARCSigmoidClassifier().fit(X, y)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(ARCSigmoidClassifier(verbose=1).fit(X, y).coef_, quiet.coef_)


@pytest.mark.parametrize("max_iter", [0, 1])
def test_ending_says_that_iterations_ran_out(max_iter, capsys):
    with pytest.warns(ConvergenceWarning):
        ARCSigmoidClassifier(loss="log_loss", verbose=1, max_iter=max_iter).fit(X, y)
    table, _, ending = capsys.readouterr().out.partition("Stopped")
    assert len(table.splitlines()) == max_iter + 4
    assert "ran out of iterations" in " ".join(ending.split())


def test_output_fits_in_80_columns_and_step_4_is_no_failure(loss, capsys):
    rows, labels = make_ill_conditioned(3000, 8, random_state=0)
    model = ARCSigmoidClassifier.from_paper(loss=loss, verbose=1).fit(rows, labels)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    refined = sum(line.endswith(" refined") for line in lines)
    assert refined == (model.history_["outcome"] == "hessian rejected").sum() > 0


@pytest.mark.parametrize(
    ("parameters", "metric", "edge"),
    [
        ({"Cs": [1e-6, 1]}, "minus the squared error", "C is .* A larger one"),
        ({"alphas": [1e6, 1], "scoring": "f1"}, "f1", "alpha is .* A smaller one"),
        ({"Cs": [1e-8, 1, 1e-7, 1e9], "loss": "log_loss"}, "minus the log loss", None),
    ],
)
def test_search_prints_its_grid_and_then_the_refit(parameters, metric, edge, capsys):
    model = ARCSigmoidClassifierCV(cv=2, verbose=1, **parameters).fit(X, y)
    table, _, refit = capsys.readouterr().out.partition("EGE")
    lines = table.splitlines()
    assert lines[0].endswith(f": {metric}.") and max(map(len, lines)) <= 80
    assert [float(line.split()[0]) for line in lines if line.endswith("chosen")] == [1]
    assert re.search(edge, table) if edge else "edge" not in table
    assert f"after {model.n_iter_} iterations" in refit


def test_verbose_2_first_prints_the_plan(data, capsys):
    ARCSigmoidClassifier(subproblem_solver="exact", verbose=2).fit(*data)
    plan = capsys.readouterr().out.partition("\nEGE")[0].splitlines()
    topics = [line.partition(":")[0] for line in plan if not line.startswith(" ")]
    assert topics == ["Columns", "Start", "Hessian", "Steps"]
    assert "subproblem_solver='exact'" in plan[-1]
