"""Newton's step for a quadratic whose variables may not change sign.

This is the inner loop of the active-set method of Lawson and Hanson (Solving Least
Squares Problems, 1974, chapter 23): move along Newton's step until a variable reaches
zero, fix it there, and go on with the others. Each variable is removed by a rank-one
update of the inverse, so one factorisation serves them all. Unlike coordinate descent,
it takes no longer on correlated columns.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..problem import jittered_cholesky


def minimise_with_signs(
    matrix: np.ndarray, gradient: np.ndarray, start: np.ndarray, is_signed: np.ndarray
) -> np.ndarray:
    """Lower g·s + ½ s·Bs, and return start + s. Signed variables stop at zero."""
    factor = jittered_cholesky(matrix)
    step = lapack.dpotrs(factor, -gradient, lower=True)[0]
    z, signs = start.copy(), np.sign(start) * is_signed
    if not _advance(z, step, signs):
        return z
    after_first = z.copy()
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    updates, n_updates = np.empty_like(matrix), 0
    while len(blocked := ((z == 0) & (signs != 0)).nonzero()[0]):
        for j in blocked.tolist():
            # LAPACK fills in only the lower triangle.
            column = np.concatenate([inverse[j, :j], inverse[j:, j]])
            column -= updates[:n_updates, j] @ updates[:n_updates]
            if column[j] > 0:
                step -= column * (step[j] / column[j])
                updates[n_updates] = column / np.sqrt(column[j])
                n_updates += 1
        signs[blocked] = 0
        step[is_signed & (signs == 0)] = 0
        _advance(z, step, signs)

    def model(z: np.ndarray) -> float:
        return float((z - start).dot(gradient + 0.5 * matrix.dot(z - start)))

    # The updates lose digits where the matrix is nearly singular.
    return min(z, after_first, key=model)


def _advance(z: np.ndarray, step: np.ndarray, signs: np.ndarray) -> bool:
    """Move as much of the step into z as the signs allow. Say whether any is left."""
    crossing = ((z + step) * signs < 0).nonzero()[0]
    if not len(crossing):
        z += step
        step[:] = 0
        return False
    shares = -z[crossing] / step[crossing]
    first = shares.argmin()
    z += shares[first] * step
    step *= 1 - shares[first]
    z[crossing[first]] = 0
    z[z * signs < 0] = 0  # Rounding can carry a close second past zero.
    return True
