"""The search for C over all folds, and its table of results."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv

from .._estimator.data import training_data
from .._estimator.dispatch import storage_of
from .._inputs.labels import check_target
from .._inputs.matrices import check_matrix
from .._inputs.weights import check_weights
from .._kernels.threads import Threads
from .._solver.settings import Settings
from .grid import Grid
from .path import Labelled, PathPoint, PathSearch
from .routing import Routed
from .scoring import read_scoring

# A pass of less work is mostly Python, in which threads only get in each other's way.
_LEAST_PARALLEL_WORK = 1_000_000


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
    grid: Grid,
    everything: Labelled,
    routed: Routed,
) -> dict[str, Any]:
    """Return ``cv_results_``. ``model`` is the plain estimator, for the folds."""
    scorer, (X, y, _) = read_scoring(estimator.scoring), everything
    with Threads() as threads:
        data = training_data(estimator, *everything, threads)
        data.rows.moments()  # Refuses NaN and infinity, whichever fold holds them.
    work = data.rows.n_rows * data.rows.costs.product(data.rows.width)
    is_parallel = (
        effective_n_jobs(estimator.n_jobs) > 1 and work >= _LEAST_PARALLEL_WORK
    )
    # Folds make their own rows, and these could not be sent to another process.
    data = data._replace(rows=cast(Any, None))
    numbered = everything._replace(y=np.searchsorted(data.classes, y))
    search = PathSearch(model, settings, grid, numbered, data, scorer, routed.score)
    splitter = check_cv(estimator.cv, y, classifier=True)
    folds = splitter.split(X, y, routed.groups, **routed.split)
    paths = _run_folds(search, folds, estimator.n_jobs if is_parallel else 1)
    if not paths:
        raise ValueError("cv gave no folds. A generator of folds serves one fit.")
    scores, fit_times, score_times, converged, unweighted = np.array(paths).transpose(
        2, 0, 1
    )
    if unweighted.any():
        message = "scoring takes no sample_weight, so held-out rows count alike."
        warnings.warn(message, UserWarning, stacklevel=3)
    _warn_of_unconverged(grid, converged == 1)
    return _tabulate(grid, scores, fit_times, score_times)


def _run_folds(
    search: PathSearch, folds: Iterable[Any], n_jobs: int | None
) -> list[list[PathPoint]]:
    if n_jobs == 1:
        return [search.run(train, test) for train, test in folds]
    # scikit-learn's Parallel also resets the warning filters, which threads share.
    config = get_config()
    return Parallel(n_jobs, prefer="threads")(
        delayed(_run_fold)(config, search, train, test) for train, test in folds
    )


def _run_fold(
    config: dict[str, Any], search: PathSearch, train: Any, test: Any
) -> list[PathPoint]:
    with config_context(**config):
        return search.run(train, test)


def _warn_of_unconverged(grid: Grid, converged: np.ndarray) -> None:
    if not converged.all():
        failed = np.unique(grid.values[~converged.all(axis=0)])
        values = ", ".join(f"{value:.3g}" for value in failed)
        advice = "Raise max_iter or tol"
        if len(failed) < grid.n_Cs:
            advice += f", or leave those values out of {grid.name}s"
        warnings.warn(
            f"ARC did not converge in some folds at {grid.name} = {values}. {advice}.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _tabulate(
    grid: Grid, scores: np.ndarray, fit_times: np.ndarray, score_times: np.ndarray
) -> dict[str, Any]:
    """Return ``cv_results_``, from arrays with a row a fold and a column a C."""
    results: dict[str, Any] = {
        "param_C": grid.Cs.copy(),
        "param_alpha": grid.alphas.copy(),
        "param_l1_ratio": grid.l1_ratios.copy(),
        "params": grid.params,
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
    costs = np.where(np.isnan(means), np.inf, -means)
    ranks = 1 + np.searchsorted(np.sort(costs), costs)
    return {**results, "rank_test_score": ranks.astype(np.int32)}


def _scored_folds(scores: np.ndarray) -> np.ndarray:
    scored = scores[~np.isnan(scores).all(axis=1)]
    advice = "Give cv folds that hold every class, or use scoring=None."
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
