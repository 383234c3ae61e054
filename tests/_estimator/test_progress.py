import re

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

X, y = load_breast_cancer(return_X_y=True)


def test_a_line_an_iteration_repeats_the_history_in_aligned_columns(capsys):
    model = ARCSigmoidClassifier(verbose=1).fit(X, y)
    heading, *lines, ending = capsys.readouterr().out.splitlines()
    cells = [line.split(maxsplit=8) for line in lines]
    assert [int(row[0]) for row in cells] == list(range(1, model.n_iter_ + 1))
    assert_allclose([float(row[1]) for row in cells], model.history_["loss"], 1e-6)
    assert [int(row[6]) for row in cells] == model.sample_sizes_.tolist()
    assert [row[8] for row in cells] == model.history_["outcome"].tolist()
    right_edges = {
        tuple(cell.end() for cell in re.finditer(r"\S+", line))[:8]
        for line in [heading, *lines]
    }
    assert len(right_edges) == 1
    assert f"after {model.n_iter_} iterations" in ending
    assert f"({model.stop_reason_})" in ending


def test_default_is_silent_and_printing_changes_nothing(capsys):
    quiet = ARCSigmoidClassifier().fit(X, y)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(ARCSigmoidClassifier(verbose=1).fit(X, y).coef_, quiet.coef_)


@pytest.mark.parametrize("max_iter", [0, 1])
def test_ending_says_that_iterations_ran_out(max_iter, capsys):
    with pytest.warns(ConvergenceWarning):
        ARCSigmoidClassifier(verbose=1, max_iter=max_iter).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == max_iter + 2
    assert "ran out of iterations" in lines[-1]


def test_search_prints_its_grid_and_then_the_refit(capsys):
    model = ARCSigmoidClassifierCV(Cs=[1e-4, 1], cv=2, verbose=1).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    assert [float(line.split()[0]) for line in lines if "chosen" in line] == [model.C_]
    assert len(lines) == 3 + model.n_iter_ + 2


def test_verbose_2_first_prints_the_plan(data, capsys):
    ARCSigmoidClassifier(subproblem_solver="exact", verbose=2).fit(*data)
    plan = capsys.readouterr().out.partition("\niter")[0].splitlines()
    assert plan[0] == "Plan:" and "  solver: Exact" in plan
