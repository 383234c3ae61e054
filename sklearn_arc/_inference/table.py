"""The table of coefficients, from a fitted model and its rows in memory."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._kernels.losses import LOSSES
from . import refusals
from .cautions import closer_fit, doubts_about
from .expansion import Expansion
from .observed import Observed, observe


def coefficient_table(
    model: Any, X: Any, y: Any, sample_weight: Any, level: Any, robust: Any
) -> dict[str, np.ndarray]:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    refusals.check_size(model)
    observed = observe(model, X, y, sample_weight)
    is_robust = _read_robust(robust, model.loss, observed)
    loss, alpha = LOSSES[model.loss](len(observed.classes)), model._penalty().alpha
    precision = float(np.finfo(model.coef_.dtype).eps)
    with np.errstate(over="ignore", invalid="ignore"):  # Other rows may overflow.
        expansion = Expansion(observed, loss, alpha, precision)

    refusals.check_rows(expansion, model.loss_)
    refusals.check_estimates_exist(observed, expansion, loss.is_convex)
    errors, n_rows = expansion.errors(is_robust), float(observed.counts.sum())
    if errors is None or not (errors.standard > 0).all():
        raise ValueError(
            "The fit is not at a clear minimum: the objective is flat or curves down "
            f"in some direction. {closer_fit(model, n_rows)} If this remains, "
            "drop rare and nearly collinear columns."
        )
    names = observed.terms
    for doubt in doubts_about(model, expansion, errors, names, n_rows):
        warnings.warn(doubt, stacklevel=3)

    coef, standard = expansion.coef, errors.standard
    if len(model.classes_) == 2:
        return _columns(names, coef, standard, float(level))
    if len(coef) == 1:  # Two classes have weight, and each has half of the difference.
        coef, standard = coef * [[-0.5], [0.5]], standard * [[0.5], [0.5]]
    classes = np.repeat(observed.classes, len(names))
    return {"class": classes, **_columns(names, coef, standard, float(level))}


def _read_robust(robust: Any, loss: str, observed: Observed) -> bool:
    """Say whether to use the sandwich estimate."""
    needed_by = observed.reweighted_by if loss == "log_loss" else f"loss={loss!r}"
    if isinstance(robust, str) and robust == "auto":
        return needed_by is not None
    if not isinstance(robust, bool | np.bool_):
        raise ValueError(f"robust must be 'auto', True or False; got {robust!r}.")
    if needed_by and not robust:
        raise ValueError(
            f"robust=False gives wrong standard errors with {needed_by}, where only "
            "the sandwich estimate holds. Use robust='auto'."
        )
    return bool(robust)


def _columns(
    names: np.ndarray, coef: np.ndarray, standard: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    features, coef, standard = np.tile(names, len(coef)), coef.ravel(), standard.ravel()
    z, reach = coef / standard, -ndtri((1 - level) / 2) * standard
    return {
        "feature": features,
        "coef": coef,
        "std_error": standard,
        "z": z,
        "p_value": 2 * ndtr(-np.abs(z)),
        "lower": coef - reach,
        "upper": coef + reach,
    }
