"""Generated problems like the paper's synthetic sets."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.utils import check_random_state

# The spread of the true margins. It lets about 98% of the labels be predicted.
_MARGIN_SPREAD = 30.0


def make_ill_conditioned(
    n_samples: int = 1000,
    n_features: int = 100,
    *,
    condition_number: float = 1e4,
    random_state: Any = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Generate a two-class problem whose features have an ill-conditioned covariance.

    The rows are Gaussian. Their covariance has random eigenvectors, and eigenvalues
    spread evenly on a logarithmic scale. Labels follow a logistic model that leans
    alike on every eigenvector, so that the weak directions matter too. Each column is
    then scaled to [0, 1], as the paper scales its synthetic sets.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of rows, at least 2.
    n_features : int, default=100
        The number of columns.
    condition_number : float, default=1e4
        That of the features' covariance, before the scaling. The Hessian's is larger
        without an intercept, because the scaled columns are not centred.
    random_state : int, RandomState or None, default=None
        Seeds the data.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        Values from 0 to 1.
    y : ndarray of shape (n_samples,)
        Labels 0 and 1.

    Examples
    --------
    >>> from sklearn_arc import make_ill_conditioned
    >>> X, y = make_ill_conditioned(500, 10, condition_number=1e6, random_state=0)
    >>> X.shape, float(X.min()), float(X.max())
    ((500, 10), 0.0, 1.0)
    """
    _check_arguments(n_samples, n_features, condition_number)
    rng = check_random_state(random_state)
    rotation = np.linalg.qr(rng.standard_normal((n_features, n_features)))[0]
    spreads = np.geomspace(1, condition_number**-0.5, n_features)
    leanings = rng.choice([-1, 1], n_features) * _MARGIN_SPREAD / math.sqrt(n_features)
    white = rng.standard_normal((n_samples, n_features))
    y = (rng.uniform(size=n_samples) < expit(white @ leanings)).astype(int)
    X = white @ (spreads[:, None] * rotation)
    X -= X.min(axis=0)
    X /= X.max(axis=0)
    return X, y


def _check_arguments(n_samples: Any, n_features: Any, condition_number: Any) -> None:
    for name, value, least in (
        ("n_samples", n_samples, 2),
        ("n_features", n_features, 1),
    ):
        if not (isinstance(value, Integral) and int(value) >= least):
            raise ValueError(
                f"{name} must be a whole number of at least {least}; got {value!r}."
            )
    is_number = isinstance(condition_number, Real)
    if not (is_number and 1 <= float(condition_number) < math.inf):
        raise ValueError(
            "condition_number must be a finite number of at least 1; "
            f"got {condition_number!r}."
        )
