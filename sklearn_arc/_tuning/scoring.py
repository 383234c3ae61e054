"""Scores a fold's models on its held-out rows, by their loss or by a user's scorer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.metrics import get_scorer

from .._estimator.data import TrainingData
from .._inputs.source import Source

# Where scikit-learn's log_loss clips a probability of zero.
_GREATEST_LOSS = -np.log(np.finfo(float).eps)
# How a metric refuses labels of a kind that it cannot read, or too few classes.
_REFUSALS = (ValueError, TypeError, IndexError)


def read_scoring(scoring: Any) -> Callable[..., float] | None:
    """Return the scorer, or None for the model's own loss."""
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise ValueError(
            "scoring must be None, the name of one scorer, or a function of "
            f"(estimator, X, y); got {scoring!r}."
        )
    return None if scoring is None else get_scorer(scoring)


def metric_name(estimator: Any) -> str:
    scoring = estimator.scoring
    if scoring is None:
        return f"minus the {estimator.loss.replace('_', ' ')}"
    return getattr(scoring, "__name__", str(scoring))


class HeldOut(NamedTuple):
    X: Any
    #: Each row's place among the classes.
    labels: np.ndarray
    weights: np.ndarray | None
    source: Source


class LossScoring:
    """Minus the held-out loss, with the class weights of all the rows."""

    drops_weights = False

    def __init__(self, fold: HeldOut, data: TrainingData, is_wide: bool) -> None:
        """``is_wide`` says that the models give some class no probability."""
        numbers = np.arange(len(data.classes))
        total = fold.source.totals(numbers) @ data.class_factors
        self._fold, self._loss, self._is_wide = fold, data.loss, is_wide
        self._factors = data.class_factors / total
        self._rows = fold.source.rows(numbers, self._factors, data.loss)

    def __call__(self, params: Mapping[str, float], coef: np.ndarray) -> float:
        if not self._is_wide:
            return -self._rows.evaluate(coef).loss
        # Such a class's log loss is infinite. A cap makes it cost every C the same.
        X, labels, weights, _ = self._fold
        losses = self._loss.derivatives(X @ coef[:-1] + coef[-1], labels).losses
        shares = self._factors[labels] * (1.0 if weights is None else weights)
        return -float(shares @ np.minimum(losses, _GREATEST_LOSS))


class _Way(NamedTuple):
    """One way to put a fold to a scorer."""

    #: The labels that the scorer sees: the user's, or the classes' places.
    classes: np.ndarray
    #: Whether the metric is told them all, as ``labels``.
    lists_classes: bool


class ScorerScoring:
    """Calls a scorer as ``GridSearchCV`` would, or else as ``LogisticRegressionCV``.

    The first gives it the user's labels, which it may name. The second numbers the
    classes and lists them, which metrics need for text labels and absent classes.
    """

    def __init__(
        self,
        fold: HeldOut,
        data: TrainingData,
        model: Any,
        scorer: Callable[..., float],
        metadata: dict[str, Any],
    ) -> None:
        self._fold, self._data, self._model = fold, data, model
        self._scorer, self._metadata = scorer, metadata
        #: Whether the scorer turned out to take no weights.
        self.drops_weights = False
        numbers = np.arange(len(data.classes))
        self._lacks_a_class = not fold.source.totals(numbers).all()
        namings = [data.classes]
        if data.classes.tolist() != numbers.tolist():
            # Brier scores do not refuse: they guess the positive class from the fold.
            guesses = self._lacks_a_class and "brier" in repr(scorer)
            namings.insert(0 if guesses else 1, numbers)
        listings = [False, True] if self._lacks_a_class else [False]
        self._ways = [_Way(names, lists) for lists in listings for names in namings]

    def __call__(self, params: Mapping[str, float], coef: np.ndarray) -> float:
        model = copy(self._model)
        vars(model).update(params, n_features_in_=len(coef) - 1)
        model._set_model(coef, self._data)
        refusals = []
        for way in self._ways:
            try:
                score = self._score(model, way)
            except _REFUSALS as refusal:
                refusals.append(refusal)
            else:
                self._ways = [way]  # A fold's scores must be comparable.
                return score
        if self._lacks_a_class and isinstance(refusals[0], ValueError):
            return np.nan  # Some metrics need rows of every class.
        raise refusals[0]

    def _score(self, model: Any, way: _Way) -> float:
        model.classes_ = way.classes
        arguments = model, self._fold.X, way.classes[self._fold.labels]
        try:
            if not way.lists_classes:
                return float(self._scorer(*arguments, **self._metadata))
            # Only with routing on does a scorer pass arguments to its metric.
            with config_context(enable_metadata_routing=True):
                listed = {"labels": way.classes, **self._metadata}
                return float(self._scorer(*arguments, **listed))
        except TypeError as error:
            # A scorer's signature does not show whether its metric takes weights.
            is_weighted = "sample_weight" in self._metadata
            if not (is_weighted and "argument 'sample_weight'" in str(error)):
                raise
        del self._metadata["sample_weight"]
        self.drops_weights = True
        return self._score(model, way)
