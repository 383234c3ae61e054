"""The optimality conditions under an L1 term or a bound, from F's definition."""

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax
from support import TIGHT, make_data

from sklearn_arc import ARCSigmoidClassifier


def with_noise_columns(n_classes, n_rows=300, n_noise=6):
    """Return four columns that bear on y, then some that do not."""
    X, y = make_data(n_classes, n_rows)
    noise = np.random.default_rng(1).standard_normal((n_rows, n_noise))
    return np.hstack([X, noise]), y


def lasso(X, y, sample_weight=None, **parameters):
    """Return a tight fit, by default with enough L1 to leave some zeros."""
    parameters = {"l1_ratio": 1.0, "C": 0.15} | TIGHT | parameters
    return ARCSigmoidClassifier(**parameters).fit(X, y, sample_weight)


def margin_slopes(margins, y, loss):
    """Return each row's derivatives of its loss by its margins."""
    if margins.shape[1] == 1:
        p = expit(margins)
        errors = p - y[:, None]
        return errors if loss == "log_loss" else 2 * errors * p * (1 - p)
    p = softmax(margins, axis=1)
    errors = p - np.eye(p.shape[1])[y]
    if loss == "log_loss":
        return errors
    return p * (errors - (p * errors).sum(axis=1, keepdims=True))


def assert_optimal(model, X, y, weights=None, atol=1e-6):
    """Check that no coefficient can lower F, each in units of its column's size."""
    X = (X.toarray() if sparse.issparse(X) else X).astype(float)
    weights = np.ones(len(y)) if weights is None else weights
    coef, ratio = model.coef_.astype(float), model.l1_ratio
    slopes = margin_slopes(X @ coef.T + model.intercept_, y, model.loss)
    slopes *= weights[:, None] / weights.sum()
    k = 1 if model.loss == "log_loss" else len(model.classes_)
    strength = 1 / (k * model.C * weights.sum())
    smooth = slopes.T @ X + strength * (1 - ratio) * coef
    # The rates at which F changes as a coefficient rises, and as it falls.
    rising = smooth + strength * ratio * np.where(coef < 0, -1, 1)
    falling = -smooth + strength * ratio * np.where(coef > 0, -1, 1)
    if model.positive:
        assert coef.min() >= 0
        falling[coef == 0] = np.inf
    sizes = np.maximum(np.sqrt(np.square(X).mean(axis=0)), np.sqrt(strength))
    assert (np.minimum(rising, falling) / (sizes + 1e-300)).min() > -atol
    if model.fit_intercept:
        assert np.abs(slopes.sum(axis=0)).max() < atol
    else:
        assert not model.intercept_.any()
    assert model.converged_
