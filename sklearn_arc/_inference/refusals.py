"""The errors for a model or rows that have no honest table."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import log_softmax

from .._inputs.messages import listed
from .._rows.design import Design
from .._rows.rank import dependent_columns
from .._solver.separation.exact import Separation, find_separation
from .expansion import Expansion
from .observed import NOT_THE_ROWS, Observed

#: A dozen square matrices of this side take 400 MB, and each costs rows × side².
MAX_UNKNOWNS = 2_000
# Far above the rounding of a mean, and far below what other rows do to it.
_SAME_VALUE = 1e-5
# A bounded loss has given up on a row whose own class gets under this part of the
# probability that the class's share alone would give it.
_GIVEN_UP = 1e-3


def check_size(model: Any) -> None:
    n_unknowns = len(model.coef_) * (model.n_features_in_ + bool(model.fit_intercept))
    if n_unknowns > MAX_UNKNOWNS:
        raise ValueError(
            f"coef_table takes at most {MAX_UNKNOWNS:,} unknowns (classes times "
            f"columns), and this model has {n_unknowns:,}. Refit on fewer columns, or "
            "merge rare classes."
        )


def check_rows(expansion: Expansion, fitted_value: float) -> None:
    allowed = _SAME_VALUE * max(fitted_value, 1e-7) + expansion.value_rounding
    if not abs(expansion.value - fitted_value) <= allowed < np.inf:
        raise ValueError(
            f"{NOT_THE_ROWS}. Here the objective is {expansion.value:.6g}, and the fit "
            f"ended at loss_={fitted_value:.6g}. Pass those of the fit, or refit."
        )


def check_estimates_exist(
    observed: Observed, expansion: Expansion, is_convex: bool
) -> None:
    """Refuse collinear columns and separation, with a penalty or without."""
    design, margins = expansion.design, expansion.margins
    _check_columns(observed, design)
    _check_overlap(observed)
    if margins.shape[1] == 1:
        margins = np.pad(margins, [(0, 0), (1, 0)])
    log_p = log_softmax(margins, axis=1)
    if not is_convex:
        _check_overlap_of_rows_that_pull(observed, expansion.rows, log_p)
    # Columns may differ only in rows that count for next to nothing in the Hessian.
    doubts = np.maximum(-np.expm1(log_p.max(axis=1)), 1e-50)
    _check_columns(observed, design, observed.shares[expansion.rows] * doubts)


def _check_columns(
    observed: Observed, design: Design, weights: np.ndarray | None = None
) -> None:
    dependent = dependent_columns(design, weights)
    if not dependent:
        return
    names = observed.terms
    causes = []
    for column, others in list(dependent.items())[:3]:
        if len(others := others[others >= design.first]):
            causes.append(f"{names[column]!r} follows from {listed(names[others])}")
        else:
            causes.append(f"{names[column]!r} is constant")
    if len(dependent) > len(causes):
        causes.append("and so on")
    remedy = "With one-hot columns, leave out one level of each, as drop='first' does."
    if design.n_rows < design.n_columns:
        remedy = "There must be more rows than columns."
    elif not design.first:
        remedy += " With no intercept, columns of a large offset are collinear too."
    raise ValueError(
        "X has collinear columns, whose coefficients the rows cannot tell apart: "
        f"{'; '.join(causes)}. Drop {listed(names[list(dependent)], 50)}, and refit. "
        f"{remedy}"
    )


def _check_overlap(observed: Observed) -> None:
    if found := _separation(observed, observed.shares):
        raise ValueError(
            f"The rows show separation: {_described(found, observed)} without error, "
            "so some coefficients have no finite estimate, and a penalty only hides "
            "that. Drop or merge rare levels and classes, use fewer columns, or add "
            "rows."
        )


def _check_overlap_of_rows_that_pull(
    observed: Observed, rows: np.ndarray, log_p: np.ndarray
) -> None:
    """A bounded loss can fall for ever at the price of a few rows."""
    labels = observed.labels[rows]
    own = log_p[np.arange(len(rows)), labels]
    class_shares = np.bincount(observed.labels, observed.shares)[labels]
    given_up = rows[own < np.log(_GIVEN_UP) + np.log(class_shares)]
    if not 0 < len(given_up) < len(rows):
        return
    shares = observed.shares.copy()
    shares[given_up] = 0
    if found := _separation(observed, shares):
        raise ValueError(
            f"The squared error has given up on {len(given_up):,} of the rows, and the "
            f"others show separation: {_described(found, observed)} without error, so "
            "some coefficients have no finite estimate. Use loss='log_loss', in which "
            "every row counts, or fewer columns."
        )


def _separation(observed: Observed, shares: np.ndarray) -> Separation | None:
    return find_separation(
        observed.X, observed.labels, shares, observed.coef, observed.intercept
    )


def _described(found: Separation, observed: Observed) -> str:
    columns = listed(observed.names[found.columns]) or "the intercept"
    if len(found.classes) == len(observed.classes):
        return f"{columns} can classify every row"
    if len(found.classes):
        return f"{columns} can pick out class {listed(observed.classes[found.classes])}"
    return f"{columns} can rule out a class for some rows"
