"""Warnings that a table's intervals are centred in the wrong place, with the cures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .expansion import Errors, Expansion

# In standard errors. Such a shift takes a 95% interval's coverage to 94.9%.
_HARMLESS_SHIFT = 0.1
# Margins that are out by this much change the rows' curvature by up to 1%.
_HARMLESS_ROUNDING = 0.01
# A tenth of a standard error is worth 0.005 / rows of F. A fit may stop where its last
# few steps gain 100 tol times F, and what is left can be many times that.
_TOL_TIMES_ROWS = 1e-6
_NO_PENALTY = {
    "C": "C=np.inf",
    "alpha": "alpha=0",
    "Cs": "Cs=[np.inf]",
    "alphas": "alphas=[0]",
}


def doubts_about(
    model: Any, expansion: Expansion, errors: Errors, names: np.ndarray, n_rows: float
) -> Iterator[Warning]:
    distance, name = _greatest(errors.to_minimum, errors, names)
    if expansion.offset_rounding > _HARMLESS_ROUNDING:
        offsets = np.abs(expansion.coef * expansion.design.centre).max(axis=0)
        yield UserWarning(
            f"Column {names[offsets.argmax()]!r} has an offset so large that rounding "
            f"the coefficients to {model.coef_.dtype} distorts the table. Subtract the "
            "offset, and refit."
        )
    if distance > _HARMLESS_SHIFT:
        yield ConvergenceWarning(
            f"The fit stopped short of its minimum, by {distance:.2g} standard errors "
            f"for {name!r}. {closer_fit(model, n_rows)}"
        )
    shrinkage, name = _greatest(errors.shrinkage, errors, names)
    if shrinkage > _HARMLESS_SHIFT:
        yield UserWarning(
            f"The penalty moves the coefficient of {name!r} by about {shrinkage:.2g} "
            "standard errors, which the intervals do not allow for. Refit with "
            f"{_NO_PENALTY[model._penalty_name]}."
        )


def closer_fit(model: Any, n_rows: float) -> str:
    """Say how to reach the minimum, naming every setting that is in the way."""
    if model.stop_reason_ == "precision" and model.precondition:
        return (
            "No tol would help, as the fit ran out of digits. Use float64, drop "
            "columns that are nearly collinear, and remove extreme values."
        )
    tol = min(_TOL_TIMES_ROWS / n_rows, model.tol / 100 or math.inf)
    needed = {
        f"tol=1e{math.floor(math.log10(tol))}": True,
        "ftol=0": model.ftol not in ("auto", 0),
        f"max_iter={max(10 * model.max_iter, 500)}": model.stop_reason_ == "max_iter",
        "precondition=True": not model.precondition,
        "no callback that stops it": model.stop_reason_ == "callback",
    }
    advice = f"Refit with {', '.join(name for name in needed if needed[name])}."
    if model.stop_reason_ == "max_iter" and model.loss != "log_loss":
        advice += " The squared error may have no minimum here; the log loss has one."
    return advice


def _greatest(
    shifts: np.ndarray, errors: Errors, names: np.ndarray
) -> tuple[float, str]:
    """Return the greatest shift in standard errors, and its column's name."""
    with np.errstate(over="ignore"):
        ratios = (np.abs(shifts) / errors.standard).max(axis=0)
    return float(ratios.max()), names[ratios.argmax()]
