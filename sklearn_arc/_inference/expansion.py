"""F to second order about the fitted coefficients, and the errors that follow.

With many classes F is flat along what the classes share, so the unknowns are each
class's coefficients less the first class's, in the design's units, class after class.
Results are for the coefficients centred over the classes, in the units of X.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels.losses import Derivatives, Loss, hessian_entries
from .._rows.design import Design
from .._rows.rank import definite_inverse
from .observed import Observed

# A margin is a sum of rounded terms, in the fit and again here.
_ROUNDINGS = 4


class Errors(NamedTuple):
    """Each has the shape of ``Expansion.coef``."""

    standard: np.ndarray
    #: How far a Newton step would move each coefficient.
    to_minimum: np.ndarray
    #: How far taking the penalty away would.
    shrinkage: np.ndarray


class Expansion:
    def __init__(
        self, observed: Observed, loss: Loss, alpha: float, precision: float
    ) -> None:
        """``precision`` is the relative rounding of the model's coefficients."""
        self.rows = observed.shares.nonzero()[0]
        self.design = Design(observed.X, self.rows, observed.intercept is not None)
        self._loss, self._labels = loss, observed.labels[self.rows]
        self._shares = observed.shares[self.rows, None]
        self._counts = observed.counts[self.rows, None]
        self._total_weight = observed.total_weight
        coef, width = observed.coef, len(observed.coef)
        if observed.intercept is not None:
            coef = np.column_stack([observed.intercept, coef])
        # From the unknowns' classes to the centred ones, and the unknowns' margins.
        self._centring = (np.eye(width) - 1 / width)[:, 1:] if width > 1 else np.eye(1)
        self._free = slice(int(width > 1), None)
        #: A row for each margin, with any intercept first.
        self.coef = coef - coef.mean(axis=0) if width > 1 else coef

        scaled = self.design.from_user_units(self.coef.T)
        self.margins = self.design.times(scaled)
        self._derivatives = loss.derivatives(self.margins, self._labels)
        self._penalty = min(alpha / loss.penalty_factor / self._total_weight, 1e200)
        self._is_penalised = np.arange(coef.shape[1]) >= self.design.first
        self.value = float(self._shares[:, 0] @ self._derivatives.losses)
        self.value += float(((np.sqrt(self._penalty) * observed.coef) ** 2).sum()) / 2

        offsets = (np.abs(coef) @ np.abs(self.design.centre)).max()
        terms = 2 * offsets + self.design.row_norms * np.linalg.norm(scaled)
        slopes = self._shares[:, 0] * np.abs(self._derivatives.slopes).sum(axis=1)
        #: What rounding can do to the margins through the columns' offsets, and to F.
        self.offset_rounding = float(precision * offsets)
        self.value_rounding = float(_ROUNDINGS * precision * (slopes @ terms))

    def errors(self, robust: bool) -> Errors | None:
        """Return None if F is flat or curves down in some direction."""
        hessian = self._hessian(self._derivatives)
        ridge = self._is_penalised * (np.sqrt(self._penalty) / self.design.scale) ** 2
        metric = self._centring.T @ self._centring
        inverse = definite_inverse(hessian + np.kron(metric, np.diag(ridge)))
        if inverse is None:
            return None
        to_table = np.kron(self._centring, self.design.uncentring())
        to_table /= np.tile(self.design.scale, len(self.coef))[:, None]
        influence = to_table @ inverse
        if robust:
            standard = _spreads(influence, self._scatter())
        else:
            standard = _spreads(to_table, inverse) / np.sqrt(self._total_weight)
        slopes = self._shares * self._derivatives.slopes[:, self._free]
        shrinking = (ridge * self.design.scale * self.coef)[self._free].ravel()
        gradient = self.design.weighted_sums(slopes).T.ravel() + shrinking
        shrinkage = self._shrinkage(hessian, shrinking, to_table)
        parts = standard, influence @ gradient, shrinkage
        return Errors(*(part.reshape(self.coef.shape) for part in parts))

    def _shrinkage(
        self, hessian: np.ndarray, shrinking: np.ndarray, to_table: np.ndarray
    ) -> np.ndarray:
        """Take a Newton step on the loss alone, whose gradient the penalty's offsets.

        F's own Hessian would hide the worst case, where the penalty outweighs the data.
        """
        if not shrinking.any():
            return np.zeros(len(to_table))
        inverse = definite_inverse(hessian)
        if inverse is None:
            convex = self._loss.derivatives(self.margins, self._labels, convex=True)
            inverse = definite_inverse(self._hessian(convex))
        if inverse is None:
            return np.full(len(to_table), np.inf)
        return to_table @ (inverse @ shrinking)

    def _hessian(self, derivatives: Derivatives) -> np.ndarray:
        q, p = derivatives.diagonal, derivatives.probabilities
        margins = range(q.shape[1])[self._free]
        diagonal = np.column_stack([hessian_entries(q, p, k, k) for k in margins])
        # Off its diagonal, Pᵀ diag(q) P is u pᵀ + p uᵀ.
        u = (q.sum(axis=1, keepdims=True) / 2 * p - q)[:, self._free]
        return self.design.class_gram(
            self._shares * diagonal, self._shares * u, p[:, self._free]
        )

    def _scatter(self) -> np.ndarray:
        """Return the covariance of the gradient: the middle of the sandwich."""
        slopes = self._derivatives.slopes[:, self._free]
        slopes = slopes * (self._shares / np.sqrt(self._counts))
        return self.design.class_gram(slopes * slopes, slopes / 2, slopes)


def _spreads(maps: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return √(m C mᵀ) for each row m, with no square that could leave the range."""
    sizes = np.abs(maps).max(axis=1)
    units = maps / sizes[:, None]
    variances = np.einsum("ij,ij->i", units @ covariance, units)
    return sizes * np.sqrt(np.maximum(variances, 0))
