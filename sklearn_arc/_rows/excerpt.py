"""Some columns of a Hessian's sample, laid out for work on one column at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

_DENSE_ENTRIES = 1 << 20


@dataclass
class Excerpt:
    #: Centred, in float64, and Fortran-ordered or CSC. The last column is of ones.
    X: Any
    #: The rows' weighted q and their p, with a line for each margin.
    q: np.ndarray
    p: np.ndarray

    def __add__(self, other: Excerpt) -> Excerpt:
        """Join the rows, and so add the Hessians."""
        if sparse.issparse(self.X) or sparse.issparse(other.X):
            X = sparse.vstack(list(map(sparse.csc_array, (self.X, other.X))), "csc")
        else:
            X = np.hstack([self.X.T, other.X.T]).T
        return Excerpt(X, np.hstack([self.q, other.q]), np.hstack([self.p, other.p]))

    def __rmul__(self, factor: float) -> Excerpt:
        return Excerpt(self.X, factor * self.q, self.p)

    def rescale(self, scale: np.ndarray) -> None:
        if sparse.issparse(self.X):
            self.X.data *= np.repeat(scale, np.diff(self.X.indptr))
        else:
            self.X *= scale

    def matrix(self, columns: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """Return the Hessian by these columns' coefficients for these margins."""
        X = self.X.tocsr() if sparse.issparse(self.X) else self.X
        matrix = np.zeros((len(columns), len(columns)))
        same_margin = margins[:, None] == margins
        step = max(1, _DENSE_ENTRIES // len(columns))
        for start in range(0, X.shape[0], step):
            rows = slice(start, start + step)
            part = (X[rows].toarray() if sparse.issparse(X) else X[rows]).T[columns]
            q, p = self.q[:, rows], self.p[:, rows]
            rooted = part * np.sqrt(q)[margins]
            matrix += same_margin * (rooted @ rooted.T)
            if len(q) > 1:  # A row's Hessian is diag(q) − p rᵀ − r pᵀ.
                r = q - 0.5 * q.sum(axis=0) * p
                half = (part * p[margins]) @ (part * r[margins]).T
                matrix -= half + half.T
        return matrix
