"""``ARCSigmoidClassifier``: its parameters, its documentation and ``fit``."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._estimator.advice import warn_of
from ._estimator.data import TrainingData
from ._estimator.fitting import FittingClassifier
from ._estimator.parameters import (
    PAPER_PARAMETERS,
    Penalty,
    check_flag,
    read_penalty,
    read_settings,
    with_l1_ratio,
)
from ._inference.method import CoefTableMixin


class ARCSigmoidClassifier(FittingClassifier, CoefTableMixin):
    """A linear classifier with the sigmoid least-squares loss, fitted by ARC.

    With K classes, row weights s with sum S, and r = ``l1_ratio``, its objective is ::

        Σ s · loss / S + (r ‖coef‖₁ + (1 − r) ‖coef‖² / 2) / (k C S)

    By default a row's loss is (y − sigmoid(margin))² with two classes, and with more
    ½‖onehot(y) − softmax(margins)‖², and k = K. That loss is bounded, so a wrong label
    far from the boundary has little influence. With ``loss="log_loss"`` it is minus the
    logarithm of its own class's probability, and k = 1. ``standardize`` and
    ``penalty_weights`` rescale each column's penalty. The solver needs no scaled X.

    Parameters
    ----------
    hessian_strategy : {"dynamic", "full", "fixed", "kohler-lucchi", "eps"}, \
default="dynamic"
        How many rows each Hessian is sampled from. ``"dynamic"`` takes as many as the
        step needs, ``"full"`` all, and ``"fixed"`` the share ``sample_fraction``.
        ``"kohler-lucchi"`` takes enough for an error in proportion to the last step,
        and ``"eps"`` enough for an error of ``tol``. Data of under 100 rows is never
        sampled.
    loss : {"squared_error", "log_loss"}, default="squared_error"
        ``"squared_error"`` is the squared difference between the predicted probability
        and the label. ``"log_loss"`` fits logistic regression.
    C : float, default=1.0
        The inverse of the penalty's strength, as in ``LogisticRegression``.
        ``np.inf`` means no penalty.
    alpha : float, default=None
        The penalty's strength, 1/``C``, as scikit-learn spells it from 1.10. 0 means
        no penalty. Leave ``C`` at its default to use it: setting both is an error.
    l1_ratio : float, default=0.0
        The share of the penalty that is L1, from 0 to 1. Above 0, some coefficients
        are exactly zero. See :doc:`/coefficients`.
    standardize : bool, default=False
        Whether to penalise each coefficient times its column's standard deviation.
        The predictions then equal those of ``StandardScaler`` followed by the model,
        but X is not copied, sparse X stays sparse, and ``coef_`` stays in the units
        of X. Set it to True when the columns have different units.
    penalty_weights : array-like of shape (n_features,) or dict, default=None
        A factor of at least 0 for each column, which multiplies that column's
        penalty. 0 leaves a column unpenalised. A dict gives the factors by column
        name, and the columns that it leaves out get 1.
    positive : bool, default=False
        Whether to keep the coefficients, though not the intercept, at or above zero.
        For two classes only.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is not penalised.
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. ``"balanced"`` gives every class
        the same total weight. A class of no weight, by this or by ``sample_weight``,
        stays in ``classes_`` and gets probability zero.
    warm_start : bool, default=False
        Whether a refit starts from the fitted coefficients. By default, ones that fit
        the new data worse than zeros are dropped.
    tol : float, default=1e-4
        The tolerance on the gradient's 2-norm, in the coordinates in which steps are
        taken. With ``precondition`` it means the same on all data.
    ftol : float or "auto", default="auto"
        With a number, the fit stops at ``tol`` or when an accepted step lowers the
        objective by no more than this share of it; 0 turns that off. ``"auto"`` stops
        when the objective can fall by only a small share more, which may be before or
        after ``tol`` is met. It tightens with ``tol``.
    hessian_tol : float, default=None
        Asks for a second-order point: the fit goes on until no eigenvalue of the
        sampled Hessian is below ``-hessian_tol``.
    max_iter : int, default=500
        The most iterations, rejected steps included.
    sample_fraction : float, default=0.1
        The share of rows in every sample of ``"fixed"``, and in the first sample of
        ``"kohler-lucchi"`` and of unbounded ``"dynamic"``.
    sample_bounds : (float, float), "auto" or None, default="auto"
        The least and greatest share of rows that ``"dynamic"`` samples. ``"auto"``
        chooses them from the data's shape. None is the unbounded rule that the
        theory covers.
    sampling : {"importance", "uniform"}, default="importance"
        Whether rows are drawn in proportion to their contribution to the Hessian, or
        with equal probability.
    subproblem_solver : {"auto", "exact", "lanczos", "barzilai-borwein"}, \
default="auto"
        How the cubic model is minimised. ``"exact"`` decomposes the Hessian, and the
        last two never form it. ``"auto"`` chooses by shape and cost.
    precondition : bool, default=True
        Whether to take steps in coordinates in which the columns are centred and
        whitened. The penalty and the coefficients stay in the units of X.
    line_search : bool, default=True
        Whether to look along each accepted step for a better point.
    solver_options : dict, default=None
        Overrides the method's constants: ``sigma0``, ``sigma_min``, ``eta1``,
        ``eta2``, ``gamma1``, ``gamma2``, ``gamma3``, ``alpha``, ``theta``,
        ``failure_probability``, ``hessian_accuracy``, ``inner_stop``,
        ``sigma_update``, ``start``, ``curvature``, ``basis`` and ``precision``. An
        omitted key takes its tuned value, or with ``precondition=False`` the paper's.
        See :ref:`method`.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the sampling. None draws a seed from NumPy's global generator.
    verbose : int, default=0
        1 prints a line an iteration, and a last one that says why the fit stopped.
        2 first prints what the solver chose for this data.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X. A CSR matrix after ``sparsify``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    n_features_in_ : int
        The number of columns seen by ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, where X had string names.
    n_iter_ : int
        The number of iterations.
    loss_ : float
        The final value of the objective.
    ege_ : float
        The cost in effective gradient evaluations, the paper's unit.
    converged_ : bool
        True unless ``max_iter`` or a callback ended the fit.
    stop_reason_ : str
        ``"gradient"``, ``"second-order"``, ``"ftol"``, ``"precision"``,
        ``"max_iter"`` or ``"callback"``.
    history_ : dict of ndarray of shape (n_iter,)
        ``loss``, ``gradient_norm``, ``step_norm``, ``sigma``, ``rho``,
        ``sample_size``, ``hessian_accuracy``, ``outcome``, ``ege``, ``time``, and
        with ``X_val`` also ``validation_loss``. See :ref:`diagnostics`.
    start_history_ : dict of ndarray
        Like ``history_``, for the iterations that computed the starting point. Their
        ``loss`` is that of a rough first fit, which may use the log loss or a sample
        of the rows.
    optimality_gap_ : float
        How far the objective may still be above its minimum, as a share of its value.
        It is NaN where nothing is known.
    sample_sizes_ : ndarray of shape (n_iter,)
        The ``sample_size`` column of ``history_``.
    step_norms_ : ndarray of shape (n_iter,)
        The ``step_norm`` column of ``history_``.

    References
    ----------
    The method is that of :ref:`Bellavia, Gurioli and Morini <citation>`.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_arc import ARCSigmoidClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = ARCSigmoidClassifier().fit(X, y)
    >>> print(f"{model.score(X, y):.2f}")
    0.97
    """

    def __init__(
        self,
        hessian_strategy: str = "dynamic",
        *,
        loss: str = "squared_error",
        C: float = 1.0,
        alpha: float | None = None,
        l1_ratio: float = 0.0,
        standardize: bool = False,
        penalty_weights: Any = None,
        positive: bool = False,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        warm_start: bool = False,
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
        self.C = C
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.standardize = standardize
        self.penalty_weights = penalty_weights
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.warm_start = warm_start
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

    @classmethod
    def from_paper(
        cls, hessian_strategy: str = "dynamic", **overrides: Any
    ) -> ARCSigmoidClassifier:
        """Return an estimator with the settings of the paper's numerical section.

        It has no intercept, penalty, preconditioner or line search, samples
        uniformly, solves by Barzilai-Borwein, starts at zero, and stops at
        ``tol=1e-3`` or ``ftol=1e-6``.

        Parameters
        ----------
        hessian_strategy : str, default="dynamic"
            The paper's variant.
        **overrides : dict
            Any other parameters. The paper's runs on real data add
            ``sample_bounds=(0.05, 0.1)``. ``C`` or ``alpha`` adds a penalty.

        Returns
        -------
        ARCSigmoidClassifier
            An ordinary, unfitted estimator.
        """
        parameters = dict(PAPER_PARAMETERS)
        if overrides.get("alpha") is not None:
            del parameters["C"]
        return cls(hessian_strategy, **(parameters | overrides))

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_val: Any = None,
        y_val: Any = None,
        sample_weight_val: Any = None,
        **params: Any,
    ) -> ARCSigmoidClassifier:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows. Contiguous or CSR float32 and float64 are not copied. For
            Dask collections, see :doc:`/dask`.
        y : array-like of shape (n_samples,)
            The labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. A weight of 2 counts a row twice.
        X_val : {array-like, sparse matrix}, default=None
            Held-out rows, whose loss goes into ``history_``. They do not affect the
            model.
        y_val : array-like, default=None
            Their labels.
        sample_weight_val : array-like, default=None
            Their weights, which ``class_weight`` multiplies as in training.
        **params : dict
            With metadata routing on, whatever the callbacks request. This needs
            scikit-learn 1.10.

        Returns
        -------
        self : ARCSigmoidClassifier
            The fitted estimator.
        """
        self._check_callback_metadata(params)
        settings = with_l1_ratio(read_settings(self), self.l1_ratio)
        C = self._penalty().C
        validation = X_val, y_val, sample_weight_val
        warn_of(self._fit_at(C, settings, (X, y, sample_weight), validation, params))
        return self

    @property
    def _penalty_name(self) -> str:
        return "C" if self.alpha is None else "alpha"

    def _penalty(self) -> Penalty:
        return Penalty(*read_penalty(self.C, self.alpha), self.l1_ratio)

    def _start(self, data: TrainingData, earlier_names: Any) -> np.ndarray | None:
        if not (check_flag("warm_start", self.warm_start) and hasattr(self, "coef_")):
            return None
        names = getattr(self, "feature_names_in_", None)
        are_named = names is not None and earlier_names is not None
        renamed = are_named and not np.array_equal(np.asarray(names), earlier_names)
        if renamed or data.rows.n_features != self.coef_.shape[1]:
            changed = "columns (features)"
        elif data.classes.tolist() != self.classes_.tolist():
            changed = "classes"
        else:
            return np.vstack([self._dense_coef().T, self.intercept_])
        raise ValueError(
            f"warm_start=True needs the {changed} of the earlier fit, and these "
            "differ. Set warm_start=False to start afresh."
        )
