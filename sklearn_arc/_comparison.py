"""Cross-validates several Hessian strategies on the same folds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import check_cv, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.utils import indexable
from sklearn.utils.parallel import Parallel, delayed

from ._classifier import ARCSigmoidClassifier
from ._engine.strategies import STRATEGIES
from ._estimator.base import BaseARCClassifier
from ._estimator.parameters import read_penalty, read_settings, with_l1_ratio


def compare_strategies(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    strategies: Iterable[str] | Mapping[Any, Mapping[str, Any]] | None = None,
    cv: Any = 5,
    scoring: Any = None,
    groups: Any = None,
    n_jobs: int | None = None,
) -> dict[str, np.ndarray]:
    """Cross-validate Hessian strategies on the same folds, for score and cost.

    Parameters
    ----------
    estimator : ARCSigmoidClassifier or Pipeline
        The classifier, with either loss, or a pipeline that ends in it. It is cloned,
        not changed.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The rows.
    y : array-like of shape (n_samples,)
        The labels.
    strategies : list of str or dict of label to dict, default=None
        Values of ``hessian_strategy``, by default all five. Or, for each label, the
        classifier's parameters to change, such as ``{"hessian_strategy": "fixed",
        "sample_fraction": 0.01}``. A pipeline's ``step__name`` keys work too.
    cv : int, cross-validation generator or iterable, default=5
        As in :func:`~sklearn.model_selection.cross_validate`. The rows are split
        once, so all strategies get the same folds even from a random splitter.
    scoring : str or callable, default=None
        One metric. By default, accuracy.
    groups : array-like of shape (n_samples,), default=None
        The rows' groups, for a splitter such as ``GroupKFold``.
    n_jobs : int, default=None
        The number of fits to run at once. -1 uses every core. Fits that share cores
        slow each other, which shows in ``fit_time`` and not in ``ege``.

    Returns
    -------
    dict of ndarray of shape (n_strategies * n_folds,)
        Columns for ``pd.DataFrame``, with a row for each strategy and fold:
        ``strategy`` (the label, as text), ``fold``, ``test_score``, ``fit_time``
        (seconds, for a whole pipeline), and the classifier's ``ege``, ``n_iter``,
        ``loss`` and ``converged``.

    See Also
    --------
    StrategyComparisonDisplay : Draws the result.

    Examples
    --------
    >>> from sklearn_arc import ARCSigmoidClassifier, compare_strategies
    >>> from sklearn_arc import make_ill_conditioned
    >>> X, y = make_ill_conditioned(1000, 10, random_state=0)
    >>> results = compare_strategies(
    ...     ARCSigmoidClassifier(), X, y, strategies=["dynamic", "full"], cv=2
    ... )
    >>> results["strategy"].tolist(), results["fold"].tolist()
    (['dynamic', 'dynamic', 'full', 'full'], [0, 1, 0, 1])
    """
    if not isinstance(final_step(estimator), BaseARCClassifier):
        raise TypeError(
            "estimator must be an ARCSigmoidClassifier or a Pipeline that ends in "
            f"one; got {estimator!r}."
        )
    candidates = {
        label: _configured(estimator, label, parameters)
        for label, parameters in _labelled_parameters(strategies)
    }
    _check_one_metric(scoring)
    X, y, groups = indexable(X, y, groups)
    folds = list(check_cv(cv, y, classifier=True).split(X, y, groups))
    if not folds:
        raise ValueError("cv gave no folds. A generator of folds can be used once.")
    rows = Parallel(n_jobs=n_jobs)(
        delayed(_fit_and_score)(candidate, X, y, fold, scoring)
        for candidate in candidates.values()
        for fold in folds
    )
    return {
        "strategy": np.repeat(list(candidates), len(folds)),
        "fold": np.tile(np.arange(len(folds)), len(candidates)),
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
    }


def final_step(estimator: Any) -> Any:
    """Return the estimator that a pipeline ends in, or the estimator itself."""
    while isinstance(estimator, Pipeline) and estimator.steps:
        estimator = estimator.steps[-1][1]
    return estimator


def _labelled_parameters(strategies: Any) -> list[tuple[str, Any]]:
    strategies = list(STRATEGIES) if strategies is None else strategies
    if isinstance(strategies, Mapping):
        pairs = [(str(label), value) for label, value in strategies.items()]
    elif isinstance(strategies, Iterable) and not isinstance(strategies, str):
        pairs = [(str(name), {"hessian_strategy": name}) for name in strategies]
    else:
        pairs = []
    if not pairs:
        raise ValueError(
            "strategies must be a list of names, or a dict from label to parameters, "
            f"and not empty; got {strategies!r}."
        )
    label, count = Counter(label for label, _ in pairs).most_common(1)[0]
    if count > 1:
        raise ValueError(f"strategies holds {label!r} {count} times. List each once.")
    return pairs


def _configured(estimator: Any, label: str, parameters: Any) -> Any:
    """Return a clone with these parameters, checked before anything is fitted."""
    if not isinstance(parameters, Mapping):
        raise ValueError(
            f"strategies[{label!r}] must be a dict of parameters, such as "
            f"{{'hessian_strategy': 'full'}}; got {parameters!r}."
        )
    prefixed = {name: value for name, value in parameters.items() if "__" in str(name)}
    own = {name: value for name, value in parameters.items() if name not in prefixed}
    try:
        candidate = clone(estimator).set_params(**prefixed)
        final_step(candidate).set_params(**own)
        # On a clone, because reading the settings draws from a RandomState.
        model = clone(final_step(candidate))
        settings = read_settings(model)
        if isinstance(model, ARCSigmoidClassifier):
            read_penalty(model.C, model.alpha)
            with_l1_ratio(settings, model.l1_ratio)
    except ValueError as error:
        raise ValueError(f"In strategy {label!r}: {error}") from error
    return candidate


def _check_one_metric(scoring: Any) -> None:
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise ValueError(
            f"scoring must be one metric: a name, a callable or None; got {scoring!r}."
        )


@cache
def _warm_up() -> None:
    """Pay a process's one-off costs, which would count against the first strategy."""
    ARCSigmoidClassifier().fit([[0.0], [1.0], [2.0], [3.0]], [0, 1, 0, 1])


def _fit_and_score(
    candidate: Any, X: Any, y: Any, fold: Any, scoring: Any
) -> dict[str, Any]:
    _warm_up()
    result = cross_validate(
        candidate,
        X,
        y,
        cv=[fold],
        scoring=scoring,
        return_estimator=True,
        error_score="raise",
    )
    if "test_score" not in result:
        raise ValueError("scoring must return one number, not a dict of metrics.")
    model = final_step(result["estimator"][0])
    return {
        "test_score": result["test_score"][0],
        "fit_time": result["fit_time"][0],
        "ege": model.ege_,
        "n_iter": model.n_iter_,
        "loss": model.loss_,
        "converged": model.converged_,
    }
