"""The estimator that chooses its own C."""

from __future__ import annotations

from typing import Any

from ._classifier import ARCSigmoidClassifier
from ._estimator.advice import warn_if_unsound
from ._estimator.docstrings import borrows_from
from ._estimator.fitting import FittingClassifier
from ._estimator.parameters import read_settings
from ._estimator.progress import print_search
from ._estimator.search import labelled, read_grid, search_for_c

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
        the loss on those rows, weighted as in training and with no penalty. For the
        squared error that is the Brier score, halved with more than two classes.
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
        loss: str = "squared_error",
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
        self.loss = loss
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
        settings, Cs = read_settings(self), read_grid(self.Cs)
        everything = labelled(self, X, y, sample_weight)
        results = search_for_c(self, self._plain(), settings, Cs, everything, groups)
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

    def _plain(self) -> ARCSigmoidClassifier:
        parameters = self.get_params(deep=False).items()
        return ARCSigmoidClassifier(
            **{name: v for name, v in parameters if name not in _SEARCH_PARAMETERS}
        )
