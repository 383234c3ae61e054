"""A fitted model as one of scikit-learn's own classes."""

from __future__ import annotations

from typing import Any

import numpy as np


def as_logistic_regression(model: Any, C: float, alpha: float) -> Any:
    from sklearn.linear_model import LogisticRegression  # Slow, and seldom needed.

    # A class of no weight has an intercept, whatever fit_intercept is.
    has_intercept = bool(model.fit_intercept or model.intercept_.any())
    exported = LogisticRegression(fit_intercept=has_intercept)
    penalty = {"alpha": alpha} if "alpha" in exported.get_params() else {"C": C}
    exported.set_params(**penalty)
    for name in ("coef_", "intercept_", "classes_", "feature_names_in_"):
        if hasattr(model, name):
            setattr(exported, name, np.array(getattr(model, name)))
    exported.n_features_in_ = model.n_features_in_
    exported.n_iter_ = np.array([model.n_iter_], dtype=np.int32)
    return exported
