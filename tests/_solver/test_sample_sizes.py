"""How many rows each strategy's Hessians take."""

import math

from support import TIGHT, make_data, tight_fit

from sklearn_arc import ARCSigmoidClassifier

PAPER = {"precondition": False, "line_search": False, "sampling": "uniform"}


def test_sample_sizes_follow_each_rule(n_classes):
    n_rows = 5001
    X, y = make_data(n_classes, n_rows)

    def sizes(name, **parameters):
        model = ARCSigmoidClassifier(name, sample_fraction=0.07, **parameters)
        return model.fit(X, y).sample_sizes_

    first = math.ceil(0.07 * n_rows)
    assert set(sizes("full")) == {n_rows}
    assert set(sizes("fixed")) == {first}
    assert set(sizes("eps")) == {n_rows}
    for name in ("kohler-lucchi", "dynamic"):
        growing = sizes(name, sample_bounds=None, **TIGHT)
        assert abs(growing[0] - first) <= 1 and growing[-1] > 2 * first
    bounded = sizes("dynamic", sample_bounds=(0.05, 0.1), **TIGHT)
    assert bounded.min() >= 0.05 * n_rows and bounded.max() == math.ceil(0.1 * n_rows)


def test_under_a_hundred_rows_are_never_sampled(fit, n_classes):
    model = fit(*make_data(n_classes, 99), sample_bounds=(0.1, 0.2))
    assert set(model.sample_sizes_) == {99}


def test_only_the_dynamic_rule_rejects_hessians(fit, strategy, n_classes):
    model = fit(*make_data(n_classes, 3000), sample_bounds=None, **PAPER)
    rejected = "hessian rejected" in model.history_["outcome"]
    assert rejected == (strategy == "dynamic")


def test_a_dominant_penalty_allows_small_samples_and_the_same_minimum(loss, capsys):
    X, y = make_data(8, 4000, 150)
    weak = ARCSigmoidClassifier(loss=loss).fit(X, y)
    assert weak.sample_sizes_.min() == 4000
    strong = ARCSigmoidClassifier(loss=loss, C=2e-4, tol=1e-6, verbose=2).fit(X, y)
    assert strong.sample_sizes_.min() <= 2400
    assert "more of them as the steps" in " ".join(capsys.readouterr().out.split())
    assert strong.loss_ < (1 + 1e-6) * tight_fit(X, y, loss=loss, C=2e-4).loss_


def test_rows_are_sampled_only_where_that_saves_time(loss):
    def least_size(n_rows, n_columns):
        model = ARCSigmoidClassifier(loss=loss)
        return model.fit(*make_data(2, n_rows, n_columns)).sample_sizes_.min()

    assert least_size(2000, 4) == 2000
    assert max(least_size(2000, 50), least_size(20_000, 4)) < 1000
