"""Dask collections as a way to store rows."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

from sklearn.utils.validation import validate_data

from .._inputs.storage import Predictor, Storage
from .._kernels.threads import Threads
from .collections import collect, header
from .predictions import accuracy, predict_lazily
from .source import DaskSource


class DaskStorage(Storage):
    is_lazy = True

    def collect(self, vector: Any) -> Any:
        return collect(vector)

    def source(
        self, model: Any, X: Any, y: Any, weights: Any, threads: Threads, suffix: str
    ) -> DaskSource:
        return DaskSource(X, y, weights, threads, suffix)

    def header(self, X: Any, n_features: int) -> Any:
        return header(X, n_features)

    def check_like_training_data(self, model: Any, X: Any) -> Any:
        """Check the columns. Each chunk is checked when it is computed."""
        columns = header(X, model.n_features_in_)
        validate_data(model, columns, reset=False, skip_check_array=True)
        return X

    def predict(self, predictor: Predictor, X: Any, n_features: int) -> Any:
        # The copy keeps later changes to the model from reaching a lazy result.
        return predict_lazily(deepcopy(predictor), X, n_features)

    def accuracy(
        self, predictor: Predictor, X: Any, y: Any, weights: Any, n_features: int
    ) -> float:
        return accuracy(predictor, X, y, weights, n_features)
