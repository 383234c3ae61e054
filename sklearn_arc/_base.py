"""What the estimators share: publishing a fit, predicting, and being saved."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _inputs, _probabilities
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
        """
        margins = self._margins(X)
        return margins[:, 0] if margins.shape[1] == 1 else margins

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest class of each row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to classify.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from ``classes_``.
        """
        places = _probabilities.likeliest(self._margins(X))
        return self.classes_.take(places)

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
        """
        return _probabilities.probabilities(self._margins(X))

    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return the logarithm of each class's probability, finite at any margin.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The rows to score.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        return _probabilities.log_probabilities(self._margins(X))

    def _margins(self, X: Any) -> np.ndarray:
        if not hasattr(self, "coef_"):
            check_is_fitted(self)
        X = self._check_like_training_data(X)
        with np.errstate(invalid="ignore", over="ignore"):
            margins = X @ self.coef_.T.astype(X.dtype, copy=False)
            margins += self.intercept_
        # NaN and infinity in X reach the margins, which are far fewer to check.
        if not np.isfinite(margins).all():
            with np.errstate(all="ignore"):
                assert_all_finite(X.data if sparse.issparse(X) else X, input_name="X")
            raise ValueError(
                "X holds values so large that its margins overflow. "
                "Give it the scale of the training data."
            )
        return margins

    def _check_like_training_data(self, X: Any) -> Any:
        is_unnamed = type(X) is np.ndarray and not hasattr(self, "feature_names_in_")
        if is_unnamed and X.shape[1:] == (self.n_features_in_,):
            return _inputs.check_matrix(X, self)
        if hasattr(X, "columns"):  # Wrong names say more than what follows from them.
            validate_data(self, X, reset=False, skip_check_array=True)
            return _inputs.check_matrix(X, self)
        checked = _inputs.check_matrix(X, self)
        return validate_data(self, checked, reset=False, skip_check_array=True)

    def _record_columns(self, X: Any, data: TrainingData) -> None:
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
        else:
            vars(self).pop("feature_names_in_", None)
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
            vars(self).update(earlier)
            raise

    def _set_model(self, coef: np.ndarray, data: TrainingData) -> None:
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
