"""What the estimators share: publishing a fit, predicting, and being saved."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _inputs, _probabilities
from ._dask import in_memory, is_dask
from ._data import TrainingData
from ._engine.history import as_columns
from ._persistence import VersionedEstimator
from ._training import Solution


class BaseARCClassifier(ClassifierMixin, VersionedEstimator):
    coef_: np.ndarray
    intercept_: np.ndarray
    classes_: np.ndarray
    n_features_in_: int

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the rows' margins.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            With two classes, one margin a row, positive for ``classes_[1]``.
            A lazy Dask array if X is on Dask.
        """
        return self._predict(X, _decisions)

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest class of each row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to classify.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``. A lazy Dask array if X is on Dask.
        """
        self._check_is_fitted()
        return self._predict(X, partial(_labels, self.classes_))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return each class's probability.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The sigmoid or softmax of the margins, in the order of ``classes_``.
            A lazy Dask array if X is on Dask.
        """
        return self._predict(X, _probabilities.probabilities)

    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return the logarithm of each class's probability, finite at any margin.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``. A lazy Dask array if X is on Dask.
        """
        return self._predict(X, _probabilities.log_probabilities)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of ``predict``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to classify. Dask chunks are scored where they are.
        y : array-like of shape (n_samples,)
            Their true labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
            The share of the weight that is classified rightly.
        """
        if not is_dask(X):
            return super().score(X, in_memory(y), in_memory(sample_weight))
        from ._dask.predictions import accuracy

        self._check_is_fitted()
        X = self._check_like_training_data(X)
        predictor = self._predictor(partial(_labels, self.classes_))
        return accuracy(predictor, X, y, sample_weight, self.n_features_in_)

    def _predict(self, X: Any, finish: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Return ``finish`` of the margins: for Dask input, as a lazy Dask array."""
        self._check_is_fitted()
        X = self._check_like_training_data(X)
        if not is_dask(X):
            return _from_margins(finish, self.coef_, self.intercept_, X)
        from ._dask.predictions import predict_lazily

        return predict_lazily(self._predictor(finish), X, self.n_features_in_)

    def _predictor(self, finish: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Return a function of checked rows that later changes here cannot reach."""
        return partial(_from_margins, finish, self.coef_.copy(), self.intercept_.copy())

    def _check_is_fitted(self) -> None:
        if not hasattr(self, "coef_"):
            check_is_fitted(self)

    def _check_like_training_data(self, X: Any) -> Any:
        is_unnamed = type(X) is np.ndarray and not hasattr(self, "feature_names_in_")
        if is_unnamed and X.shape[1:] == (self.n_features_in_,):
            return _inputs.check_matrix(X, self)
        if is_dask(X):  # Each chunk is checked when it is computed.
            columns = _header(X, self.n_features_in_)
            validate_data(self, columns, reset=False, skip_check_array=True)
            return X
        if hasattr(X, "columns"):  # Wrong names say more than what follows from them.
            validate_data(self, X, reset=False, skip_check_array=True)
            return _inputs.check_matrix(X, self)
        checked = _inputs.check_matrix(X, self)
        return validate_data(self, checked, reset=False, skip_check_array=True)

    def _record_columns(self, X: Any, data: TrainingData) -> None:
        if hasattr(X, "columns"):
            columns = _header(X, data.rows.n_features) if is_dask(X) else X
            validate_data(self, columns, skip_check_array=True)
        else:
            self.__dict__.pop("feature_names_in_", None)
        self.n_features_in_ = data.rows.n_features

    @contextmanager
    def _whole_or_unchanged(self) -> Iterator[None]:
        """Put the earlier model back if a fit fails, so that none is left half new."""
        earlier = {k: v for k, v in vars(self).items() if k.endswith("_")}
        try:
            yield
        except BaseException:
            for name in [name for name in vars(self) if name.endswith("_")]:
                delattr(self, name)
            self.__dict__.update(earlier)
            raise

    def _set_model(self, coef: np.ndarray, data: TrainingData) -> None:
        sizes = np.abs(coef[:-1])
        if sizes.max() > np.finfo(data.dtype).max:
            raise ValueError(
                f"Column {sizes.max(axis=1).argmax()} of X is so small that its "
                f"coefficient overflows {data.dtype}. Rescale it, or use a finite C."
            )
        self.classes_ = data.classes
        self.coef_ = np.array(coef[:-1].T, dtype=data.dtype, order="C")
        self.intercept_ = coef[-1].astype(data.dtype)

    def _publish(self, solution: Solution, data: TrainingData) -> None:
        self._set_model(solution.coef, data)
        self.n_iter_ = len(solution.history)
        self.loss_ = float(solution.loss)
        self.ege_ = float(solution.ege)
        self.stop_reason_ = solution.stop_reason
        self.converged_ = solution.stop_reason not in ("max_iter", "callback")
        self.history_ = as_columns(solution.history)
        self.sample_sizes_ = self.history_["sample_size"]
        self.step_norms_ = self.history_["step_norm"]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _header(X: Any, n_features: int) -> Any:
    from ._dask.collections import header

    return header(X, n_features)


def _from_margins(
    finish: Callable[[np.ndarray], np.ndarray],
    coef: np.ndarray,
    intercept: np.ndarray,
    X: Any,
) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        margins = X @ coef.T.astype(X.dtype, copy=False)
        margins += intercept
    # NaN and infinity in X reach the margins, which are far fewer to check.
    if not np.isfinite(margins).all():
        with np.errstate(all="ignore"):
            assert_all_finite(X.data if sparse.issparse(X) else X, input_name="X")
        raise ValueError(
            "X holds values so large that its margins overflow. "
            "Give it the scale of the training data."
        )
    return finish(margins)


def _decisions(margins: np.ndarray) -> np.ndarray:
    return margins[:, 0] if margins.shape[1] == 1 else margins


def _labels(classes: np.ndarray, margins: np.ndarray) -> np.ndarray:
    return classes.take(_probabilities.likeliest(margins))


def warn_if_unsound(solution: Solution) -> None:
    """Warn of a fit that ran out of iterations, or whose minimum does not exist."""
    if solution.stop_reason == "max_iter":
        message = (
            f"ARC did not converge in max_iter={len(solution.history)} iterations: the "
            f"gradient norm is {solution.gradient_norm:.3g}. Raise max_iter or tol, "
            "lower C, or keep precondition=True and the default sampling."
        )
    elif solution.is_separated:
        message = (
            "The classes are separable and there is no penalty: separation leaves the "
            "size of the coefficients arbitrary, and the probabilities near 0 and 1. "
            "Use a finite C."
        )
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
