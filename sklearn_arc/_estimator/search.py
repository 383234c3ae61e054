"""The search for C over all folds, and its table of results."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any, cast

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import rankdata
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv

from .._inputs.labels import check_target
from .._inputs.matrices import check_matrix
from .._inputs.weights import check_weights
from .._kernels.threads import Threads
from .._objective.settings import Settings
from .data import training_data
from .path import Labelled, PathSearch, read_scoring
from .storage import storage_of


def labelled(estimator: Any, X: Any, y: Any, weights: Any) -> Labelled:
    if any(storage_of(given).is_lazy for given in (X, y, weights)):
        raise TypeError(
            "ARCSigmoidClassifierCV does not take Dask collections. Choose C on a "
            "sample that fits in memory, or fit ARCSigmoidClassifier for each C "
            "with X_val and y_val."
        )
    X = check_matrix(X, estimator)
    y = check_target(y, X.shape[0])
    return Labelled(X, y, check_weights(weights, len(y), "sample_weight"))


def search_for_c(
    estimator: Any,
    model: Any,
    settings: Settings,
    Cs: np.ndarray,
    everything: Labelled,
    groups: Any,
) -> dict[str, Any]:
    """Return ``cv_results_``. ``model`` is the plain estimator, for the folds."""
    scorer = read_scoring(estimator.scoring, model, everything.weights is not None)
    with Threads() as threads:
        data = training_data(estimator, *everything, threads)
        data.rows.moments()  # Refuses NaN and infinity, whichever fold holds them.
    # Folds make their own rows, and these could not be sent to another process.
    data = data._replace(rows=cast(Any, None))
    search = PathSearch(model, settings, Cs, everything, data, scorer)
    splitter = check_cv(estimator.cv, everything.y, classifier=True)
    folds = splitter.split(everything.X, everything.y, groups)
    paths = Parallel(estimator.n_jobs, prefer="threads")(
        delayed(search.run)(train, test) for train, test in folds
    )
    if not paths:
        raise ValueError("cv gave no folds. A generator of folds serves one fit.")
    scores, fit_times, score_times, converged = np.moveaxis(np.array(paths), 2, 0)
    _warn_of_unconverged(Cs, converged == 1)
    return _tabulate(Cs, scores, fit_times, score_times)


def read_grid(Cs: Any) -> np.ndarray:
    if isinstance(Cs, Integral) and not isinstance(Cs, bool) and int(Cs) >= 1:
        return np.logspace(-4, 4, int(Cs))
    grid = np.asarray(Cs)
    if grid.ndim == 1 and grid.size and grid.dtype.kind in "iuf" and (grid > 0).all():
        return grid.astype(float)
    raise ValueError(
        f"Cs must be a count of at least 1, or a list of positive numbers; got {Cs!r}."
    )


def _warn_of_unconverged(Cs: np.ndarray, converged: np.ndarray) -> None:
    if not converged.all():
        values = ", ".join(f"{C:.3g}" for C in Cs[~converged.all(axis=0)])
        warnings.warn(
            f"ARC did not converge in some folds at C = {values}. Raise max_iter or "
            "tol, or leave those values out of Cs.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _tabulate(
    Cs: np.ndarray, scores: np.ndarray, fit_times: np.ndarray, score_times: np.ndarray
) -> dict[str, Any]:
    """Return ``cv_results_``, from arrays with a row a fold and a column a C."""
    results: dict[str, Any] = {
        "param_C": Cs.copy(),
        "params": [{"C": C} for C in Cs.tolist()],
        **{f"split{i}_test_score": row.copy() for i, row in enumerate(scores)},
    }
    measures = {
        "test_score": _scored_folds(scores),
        "fit_time": fit_times,
        "score_time": score_times,
    }
    for name, values in measures.items():
        results[f"mean_{name}"] = values.mean(axis=0)
        results[f"std_{name}"] = values.std(axis=0)
    means = results["mean_test_score"]
    ranks = rankdata(np.where(np.isnan(means), np.inf, -means), method="min")
    return {**results, "rank_test_score": ranks.astype(np.int32)}


def _scored_folds(scores: np.ndarray) -> np.ndarray:
    scored = scores[~np.isnan(scores).all(axis=1)]
    advice = "Use stratified folds, fewer folds, or the default scoring."
    if not len(scored) or np.isnan(scored).any(axis=0).all():
        raise ValueError(
            f"scoring gave no value of C a score. The folds may lack a class. {advice}"
        )
    if len(scored) < len(scores):
        warnings.warn(
            f"scoring gave no score on {len(scores) - len(scored)} of {len(scores)} "
            f"folds, which may lack a class. C is chosen by the others. {advice}",
            UserWarning,
            stacklevel=5,
        )
    return scored
