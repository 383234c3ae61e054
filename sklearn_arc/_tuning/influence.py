"""How far a row's margins move when the row is left out of a fit.

This is the approximate leave-one-out of Rahnama Rad and Maleki (2020), "A scalable
estimate of the out-of-sample prediction error via approximate leave-one-out
cross-validation": one Newton step from the fit to all rows, for each row left out.

A row x has m margins z. Let g and W be the gradient and the Hessian of its weighted
loss in z, and H the Hessian of the objective in the coefficients that are free to
move. With the m by m matrix Q = x H⁻¹ xᵀ, its held-out margins are z + (I − Q W)⁻¹ Q g.
For the squared error, W and H are those of its convex stand-in.

``ridge`` is the L2 strength of each column and of the intercept, and ``active`` marks
the coefficients that are free to move. Both have the intercept last.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack

from .._rows.interface import Form, Rows
from .._rows.local import LocalRows

# Each coefficient gets a ridge of at least this share of its curvature, so that H can
# be factored where columns repeat, or where all classes' margins can shift together.
_LEAST_RIDGE = 1e-8
_COPIED_VALUES = 1 << 20


class ColumnForm:
    """Factors H itself, and then reads the rows once, wherever they are stored."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    def margins_job(
        self, coef: np.ndarray, ridge: np.ndarray, active: np.ndarray
    ) -> Any:
        """Return a function from a part of the rows to their held-out margins."""
        rows, (size, width) = self.rows, coef.shape
        rng, form = np.random.default_rng(0), Form(convex=True, is_multiplied=False)
        at = rows.evaluate(coef)
        hessian = rows.curvature(at, rows.n_rows, False, rng, form).matrix()
        curvatures = hessian.diagonal().reshape(size, width)
        least = _LEAST_RIDGE * curvatures.max(axis=1)
        added = np.maximum(ridge, least).repeat(width)
        hessian[np.diag_indices(len(hessian))] += added
        kept = (active.ravel() & (added > 0)).nonzero()[0]
        if len(kept) == 0:
            return partial(_margins, coef)
        # H⁻¹ is root @ root.T, with zeros for the coefficients that cannot move.
        root = np.zeros((len(hessian), len(kept)))
        root[kept] = _inverse_factor(hessian.take(kept, 0).take(kept, 1)).T
        if width == 1:
            return partial(_two_class_margins, coef, root)
        first, second = np.triu_indices(width)
        blocks = (root @ root.T).reshape(size, width, size, width)[:, first, :, second]
        blocks = np.concatenate([blocks, np.eye(size)[None]])  # To read x itself too.
        return partial(_many_class_margins, coef, np.hstack(list(blocks)))


def _two_class_margins(
    coef: np.ndarray, root: np.ndarray, part: LocalRows
) -> np.ndarray:
    margins = _margins(coef, part)
    for block, whitened in part.matrix.margins(root):
        Q = np.einsum("ij,ij->i", whitened, whitened)[:, None, None]
        margins[block] += _step(Q, *_derivatives(part, block, margins[block]))
    return margins


def _many_class_margins(
    coef: np.ndarray, blocks: np.ndarray, part: LocalRows
) -> np.ndarray:
    """``blocks`` holds H⁻¹'s block for each pair of classes, and then an identity."""
    margins, (size, width) = _margins(coef, part), coef.shape
    first, second = np.triu_indices(width)
    pairs = np.empty((width, width), int)
    pairs[first, second] = pairs[second, first] = np.arange(len(first))
    for block, products in part.matrix.margins(blocks):
        products = products.reshape(len(products), -1, size)
        Q = (products[:, :-1] @ products[:, -1, :, None])[:, pairs, 0]
        margins[block] += _step(Q, *_derivatives(part, block, margins[block]))
    return margins


class RowForm:
    """Factors a matrix with a side of rows times margins, for data that is wide.

    With G = X ridge⁻¹ Xᵀ and W = B Bᵀ, Woodbury's identity gives
    Bᵀ Q B = I − (I + Bᵀ G B)⁻¹, of which each row needs its own diagonal block.
    """

    def __init__(self, rows: LocalRows, fit_intercept: bool) -> None:
        self.rows, self._fit_intercept = rows, fit_intercept
        mean, variance = rows.moments()
        self._mean_squares = variance if fit_intercept else variance + mean * mean
        self._last_gram: tuple[np.ndarray, np.ndarray] | None = None

    def margins_job(
        self, coef: np.ndarray, ridge: np.ndarray, active: np.ndarray
    ) -> Any:
        """Return a function from the rows to their held-out margins."""
        return partial(self._held_out_margins, coef, ridge, active)

    def _held_out_margins(
        self, coef: np.ndarray, ridge: np.ndarray, active: np.ndarray, rows: LocalRows
    ) -> np.ndarray:
        margins = _margins(coef, rows)
        (n_rows, width), (g, W) = (
            margins.shape,
            _derivatives(rows, slice(None), margins),
        )
        values, vectors = np.linalg.eigh(W)
        # B must have an inverse, even for a row of no weight.
        roots = np.sqrt(np.maximum(values, 1e-12 * values.max() + 1e-200))[:, None, :]
        B, inverse = vectors * roots, (vectors / roots).transpose(0, 2, 1)
        least = _LEAST_RIDGE * float((roots[:, 0, -1] ** 2).sum())
        is_shared = (active == active[:, :1]).all()
        masks = active.T[:1] if is_shared else active.T
        G = np.stack([self._covariance(ridge, mask, least) for mask in masks], axis=1)
        right = (G[..., None] * B.transpose(1, 0, 2)).reshape(n_rows, width, -1)
        system = (B.transpose(0, 2, 1) @ right).reshape(n_rows * width, -1)
        system[np.diag_indices(len(system))] += 1
        root = _inverse_factor(system).T.reshape(n_rows, width, -1)
        leverage = np.eye(width) - root @ root.transpose(0, 2, 1)
        return margins + _step(inverse.transpose(0, 2, 1) @ leverage @ inverse, g, W)

    def _covariance(
        self, ridge: np.ndarray, active: np.ndarray, least: float
    ) -> np.ndarray:
        """Return G for one margin. ``least`` is the least ridge of a column of ones."""
        ridge, floors = ridge[:-1], least * self._mean_squares
        active = active[:-1] & (floors > 0)
        is_penalised = ridge > floors
        G = self._gram(_inverses(floors, active & ~is_penalised))
        variances = _inverses(ridge, active & is_penalised)
        if largest := variances.max():
            # From one C to the next, these usually change only by a common factor.
            shares, last = variances / largest, self._last_gram
            if last is None or not np.allclose(shares, last[0], rtol=1e-12, atol=0):
                self._last_gram = last = shares, self._gram(shares)
            G += largest * last[1]
        if self._fit_intercept:  # Centre the columns, and then add the intercept.
            G -= self.rows.weights @ G
            G -= (G @ self.rows.weights)[:, None] - 1 / least
        return G

    def _gram(self, variances: np.ndarray) -> np.ndarray:
        """Return X diag(variances) Xᵀ."""
        gram = np.zeros((self.rows.n_rows,) * 2)
        for block in self._scaled_columns(np.sqrt(variances)):
            product = block @ block.T
            gram += product.toarray() if sparse.issparse(product) else product
        return gram

    def _scaled_columns(self, factors: np.ndarray) -> Iterator[Any]:
        matrix, used = self.rows.matrix, factors.nonzero()[0]
        step = max(1, _COPIED_VALUES * matrix.n_features // max(1, matrix.n_stored))
        for start in range(0, len(used), step):
            columns = used[start : start + step]
            block = matrix.by_column(np.arange(matrix.n_rows), columns)
            yield block * np.append(factors[columns], 0.0)  # The last column is ones.


def _inverses(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros(len(values)), where=where)


def _inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """Return the inverse of the lower Cholesky factor, overwriting the matrix."""
    lower = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]


def _margins(coef: np.ndarray, part: LocalRows) -> np.ndarray:
    return np.vstack([margins for _, margins in part.matrix.margins(coef)])


def _derivatives(
    part: LocalRows, block: slice, margins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return g and W for some rows."""
    _, slopes, q, p = part.loss.derivatives(margins, part.labels[block], convex=True)
    weights = part.weights[block, None]
    g, q = weights * slopes, weights * q
    if margins.shape[1] == 1:
        return g, q[:, :, None]
    P = np.eye(margins.shape[1]) - p[:, None, :]
    return g, P.transpose(0, 2, 1) @ (q[:, :, None] * P)


def _step(Q: np.ndarray, g: np.ndarray, W: np.ndarray) -> np.ndarray:
    """Return (I − Q W)⁻¹ Q g for each row."""
    if g.shape[1] == 1:
        return Q[:, 0] * g / np.maximum(1 - Q[:, 0] * W[:, 0], _LEAST_RIDGE)
    return np.linalg.solve(np.eye(g.shape[1]) - Q @ W, Q @ g[:, :, None])[:, :, 0]
