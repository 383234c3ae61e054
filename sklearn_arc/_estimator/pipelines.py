"""Finds the classifier inside Pipelines and searches, and the steps before it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .base import BaseARCClassifier


def layers(estimator: Any) -> Iterator[Any]:
    """Yield the estimator, then its last step or best estimator, and so on inwards."""
    while estimator is not None:
        yield estimator
        if isinstance(estimator, Pipeline) and estimator.steps:
            estimator = estimator.steps[-1][1]
        else:
            estimator = getattr(estimator, "best_estimator_", None)


def final_step(estimator: Any) -> Any:
    return list(layers(estimator))[-1]


class FittedChain(NamedTuple):
    transformers: list[Any]
    model: Any

    def transform(self, X: Any) -> Any:
        for step in self.transformers:
            X = step.transform(X)
        return X

    def feature_names(self) -> np.ndarray:
        """Name the model's columns, by number where the steps cannot name them."""
        names = getattr(self.model, "feature_names_in_", None)
        if names is None:
            for step in self.transformers:
                names = _names_after(step, names)
        n_features = self.model.n_features_in_
        if names is None or len(names) != n_features:
            names = [f"x{column}" for column in range(n_features)]
        return np.array(names, dtype=object)


def fitted_chain(estimator: Any) -> FittedChain:
    """Take apart a fitted classifier of ours, or a Pipeline or search around one."""
    *outer, model = layers(estimator)
    if not isinstance(model, BaseARCClassifier):
        if hasattr(model, "refit"):
            check_is_fitted(model)
            raise ValueError("The search kept no model. Fit it with refit=True.")
        raise TypeError(
            "Expected a fitted ARCSigmoidClassifier or ARCSigmoidClassifierCV, or a "
            f"Pipeline or search that ends in one; got {type(model).__name__}."
        )
    check_is_fitted(model)
    pipelines = [layer for layer in outer if isinstance(layer, Pipeline)]
    steps = [step for pipeline in pipelines for _, step in pipeline.steps[:-1]]
    return FittedChain([step for step in steps if hasattr(step, "transform")], model)


def _names_after(step: Any, names: Any) -> Any:
    try:
        # A step that was fitted to a frame knows its input's names already.
        if names is None or hasattr(step, "feature_names_in_"):
            return step.get_feature_names_out()
        return step.get_feature_names_out(names)
    except AttributeError:  # The step, or one inside it, does not name its output.
        return None
