"""The estimator that chooses its own C."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any, cast

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import rankdata
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv

from . import _inputs
from ._base import warn_if_unsound
from ._classifier import ARCSigmoidClassifier
from ._dask import is_dask
from ._data import training_data
from ._docstrings import borrows_from
from ._fitting import FittingClassifier
from ._path import Labelled, PathSearch, read_scoring
from ._progress import print_search
from ._rows.threads import Threads
from ._settings import Settings

_SEARCH_PARAMETERS = ("Cs", "cv", "scoring", "n_jobs")


@borrows_from(ARCSigmoidClassifier, without=("hessian_strategy", "C", "warm_start"))
class ARCSigmoidClassifierCV(FittingClassifier):
    """:class:`ARCSigmoidClassifier` with ``C`` chosen by cross-validation.

    Each fold is fitted from the smallest ``C`` to the largest, and each fit starts
    where the last one ended. The model is then fitted afresh on all rows at the best
    ``C``, exactly as the plain estimator would be. The diagnostics and callbacks
    follow that last fit. ``score`` is accuracy, whatever ``scoring`` is.

    Parameters
    ----------
    {hessian_strategy}
    Cs : int or array-like of float, default=10
        The values of ``C`` to try. A count means that many, evenly spaced on a
        logarithmic scale from 1e-4 to 1e4.
    cv : int, splitter or iterable of (train, test), default=None
        The folds. A count means that many stratified folds, and None means five.
    scoring : str or callable, default=None
        One scorer, which is given the held-out rows' sample weights. None is minus
        the loss on those rows, weighted as in training and with no penalty: the Brier
        score, which is halved with more than two classes.
    n_jobs : int, default=None
        How many folds to fit at once, on joblib's threads. Each holds a copy of its
        rows. None means one, and -1 one for each core.
    {Parameters}

    Attributes
    ----------
    C_ : float
        The value with the best mean score; the first in ``Cs_`` if several tie.
    Cs_ : ndarray of shape (n_Cs,)
        The values tried, in the order given.
    cv_results_ : dict
        A row for each ``C``, with the keys of ``GridSearchCV``: ``params``,
        ``param_C``, ``split0_test_score`` and so on, ``rank_test_score``, and the
        ``mean_`` and ``std_`` of ``test_score``, ``fit_time`` and ``score_time``.
    {Attributes}

    Notes
    -----
    A class that a fold's training part lacks gets probability zero in that fold. A
    fold that ``scoring`` cannot score, for want of a class, is left out of the means
    with a warning.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_arc import ARCSigmoidClassifierCV
    >>> X, y = load_iris(return_X_y=True)
    >>> model = ARCSigmoidClassifierCV(Cs=[0.001, 0.1, 10]).fit(X, y)
    >>> model.C_, model.cv_results_["rank_test_score"].tolist()
    (10.0, [3, 2, 1])
    """

    def __init__(
        self,
        hessian_strategy: str = "dynamic",
        *,
        Cs: Any = 10,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        tol: float = 1e-4,
        ftol: float | str = "auto",
        hessian_tol: float | None = None,
        max_iter: int = 500,
        sample_fraction: float = 0.1,
        sample_bounds: tuple[float, float] | str | None = "auto",
        sampling: str = "importance",
        subproblem_solver: str = "auto",
        precondition: bool = True,
        line_search: bool = True,
        solver_options: dict[str, Any] | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.hessian_strategy = hessian_strategy
        self.Cs = Cs
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.tol = tol
        self.ftol = ftol
        self.hessian_tol = hessian_tol
        self.max_iter = max_iter
        self.sample_fraction = sample_fraction
        self.sample_bounds = sample_bounds
        self.sampling = sampling
        self.subproblem_solver = subproblem_solver
        self.precondition = precondition
        self.line_search = line_search
        self.solver_options = solver_options
        self.random_state = random_state
        self.verbose = verbose

    @borrows_from(ARCSigmoidClassifier.fit, without=("X", "y", "sample_weight"))
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        X_val: Any = None,
        y_val: Any = None,
        sample_weight_val: Any = None,
    ) -> ARCSigmoidClassifierCV:
        """Choose ``C``, and fit the model with it.

        Parameters
        ----------
        X : {{array-like, sparse matrix}} of shape (n_samples, n_features)
            The rows, in memory: Dask collections are refused.
        {y}
        {sample_weight}
        groups : array-like of shape (n_samples,), default=None
            Each row's group, for a ``cv`` such as ``GroupKFold``.
        {Parameters}

        Returns
        -------
        self : ARCSigmoidClassifierCV
            The fitted estimator.
        """
        settings, Cs = Settings.of(self), _read_grid(self.Cs)
        everything = self._labelled(X, y, sample_weight)
        results = self._search(settings, Cs, everything, groups)
        best = int(results["rank_test_score"].argmin())
        if self.verbose:
            print_search(results, best)
        with self._whole_or_unchanged():
            self.C_, self.Cs_, self.cv_results_ = float(Cs[best]), Cs, results
            training = X, everything.y, everything.weights
            validation = X_val, y_val, sample_weight_val
            solution = self._fit_at(self.C_, settings, training, validation)
        warn_if_unsound(solution)
        return self

    def _labelled(self, X: Any, y: Any, weights: Any) -> Labelled:
        if any(map(is_dask, (X, y, weights))):
            raise TypeError(
                "ARCSigmoidClassifierCV does not take Dask collections. Choose C on a "
                "sample that fits in memory, or fit ARCSigmoidClassifier for each C "
                "with X_val and y_val."
            )
        X = _inputs.check_matrix(X, self)
        y = _inputs.check_target(y, X.shape[0])
        return Labelled(X, y, _inputs.check_weights(weights, len(y), "sample_weight"))

    def _search(
        self, settings: Settings, Cs: np.ndarray, everything: Labelled, groups: Any
    ) -> dict[str, Any]:
        parameters = self.get_params(deep=False).items()
        model = ARCSigmoidClassifier(
            **{name: v for name, v in parameters if name not in _SEARCH_PARAMETERS}
        )
        scorer = read_scoring(self.scoring, model, everything.weights is not None)
        with Threads() as threads:
            data = training_data(self, *everything, threads)
            data.rows.moments()  # Refuses NaN and infinity, whichever fold holds them.
        # Folds make their own rows, and these could not be sent to another process.
        data = data._replace(rows=cast(Any, None))
        search = PathSearch(model, settings, Cs, everything, data, scorer)
        splitter = check_cv(self.cv, everything.y, classifier=True)
        folds = splitter.split(everything.X, everything.y, groups)
        paths = Parallel(self.n_jobs, prefer="threads")(
            delayed(search.run)(train, test) for train, test in folds
        )
        if not paths:
            raise ValueError("cv gave no folds. A generator of folds serves one fit.")
        scores, fit_times, score_times, converged = np.moveaxis(np.array(paths), 2, 0)
        _warn_of_unconverged(Cs, converged == 1)
        return _tabulate(Cs, scores, fit_times, score_times)


def _read_grid(Cs: Any) -> np.ndarray:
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
