"""A warm start goes on from the last model."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support import (
    TIGHT,
    assert_same_model,
    skip_unless_scikit_learn_reads_names,
    strategies_and_losses,
    tight_fit,
)

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
@strategies_and_losses
def test_warm_start_goes_on_from_the_answer(fit, data, fit_intercept, store, loss):
    X, y = store(data[0] * [1, 100, 1, 1] + 1), data[1]
    model = fit(
        X, y, loss=loss, warm_start=True, fit_intercept=fit_intercept, tol=1e-6, ftol=0
    )
    before = model.predict_proba(X)
    assert model.stop_reason_ == "gradient"
    assert model.fit(X, y).n_iter_ <= 1
    assert_allclose(model.predict_proba(X), before, atol=1e-4)


def test_a_warm_start_on_the_plateau_is_left(data, loss):
    X, y = data
    model = ARCSigmoidClassifier(loss=loss, warm_start=True).fit(X, y).fit(-1000 * X, y)
    assert model.loss_ < 1.01 * tight_fit(-1000 * X, y, loss=loss).loss_


@strategies_and_losses
def test_warm_start_follows_a_change_of_penalty(fit, data, loss):
    model = (
        fit(*data, loss=loss, warm_start=True, **TIGHT).set_params(C=0.01).fit(*data)
    )
    assert_same_model(model, data[0], tight_fit(*data, loss=loss, C=0.01))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_warm_start_checks_the_names_of_any_frame(data, frame, loss):
    X, y = data
    table, renamed = (frame(dict(zip(n, X.T, strict=True))) for n in ("abcd", "abdc"))
    skip_unless_scikit_learn_reads_names(table)
    model = ARCSigmoidClassifier(loss=loss, warm_start=True, tol=1e-6, ftol=0)
    assert model.fit(table, y).fit(table, y).n_iter_ <= 1
    with pytest.raises(ValueError, match="needs the columns"):
        model.fit(renamed, y)
    assert model.feature_names_in_.tolist() == list("abcd")
