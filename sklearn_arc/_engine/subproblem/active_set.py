"""Newton's step for a quadratic with a nonsmooth penalty, on its nonzero variables.

This extends the inner loop of the active-set method of Lawson and Hanson (Solving Least
Squares Problems, 1974, chapter 23). It moves along Newton's step until a variable
reaches zero. That variable changes sign if it would go on under the other side's
penalty, and otherwise stays at zero. Either way a rank-one update gives the new step,
so one factorisation serves for all. Unlike coordinate descent, it takes no longer on
correlated columns.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..nonsmooth import NonsmoothPenalty
from ..problem import jittered_cholesky


def minimise_on_active_set(
    matrix: np.ndarray,
    gradient: np.ndarray,
    start: np.ndarray,
    penalty: NonsmoothPenalty,
) -> np.ndarray:
    """Lower g·s + ½ s·Bs + penalty(start + s), and return start + s."""
    factor = jittered_cholesky(matrix)
    z, signs = start.copy(), np.sign(start) * (penalty.down > 0)
    step = lapack.dpotrs(factor, -gradient - penalty.up * signs, lower=True)[0]
    if (j := _advance(z, step, signs)) is None:
        return z
    after_first, is_fixed = z.copy(), np.zeros(len(z), bool)
    inverse: dict[int, np.ndarray] = {}  # Some columns of B⁻¹.
    updates, n_updates = np.empty_like(matrix), 0
    for _ in range(3 * len(z)):
        if j not in inverse:  # Solving for many at once is much faster.
            crossing = ((z + step) * signs < 0).nonzero()[0].tolist()
            wanted = sorted({j, *crossing} - inverse.keys())
            inverse.update(
                zip(wanted, _columns_of_inverse(factor, wanted), strict=True)
            )
        column = inverse[j] - updates[:n_updates, j] @ updates[:n_updates]
        jump = penalty.up[j] + penalty.down[j]  # In the penalty's slope, across zero.
        if column[j] > 0 and jump * column[j] < -signs[j] * step[j]:
            step += signs[j] * jump * column
            signs[j] = -signs[j]
        else:
            if column[j] > 0:
                step -= column * (step[j] / column[j])
                updates[n_updates] = column / np.sqrt(column[j])
                n_updates += 1
            signs[j], is_fixed[j] = 0, True
        step[is_fixed] = 0
        if (j := _advance(z, step, signs)) is None:
            break

    def model(z: np.ndarray) -> float:
        smooth = (z - start).dot(gradient + 0.5 * matrix.dot(z - start))
        return float(smooth + penalty.up.dot(np.abs(z) - np.abs(start)))

    # The updates lose digits where the matrix is nearly singular.
    return min(z, after_first, key=model)


def _columns_of_inverse(factor: np.ndarray, wanted: list[int]) -> np.ndarray:
    units = np.zeros((len(wanted), len(factor)))
    units[np.arange(len(wanted)), wanted] = 1
    return lapack.dpotrs(factor, units.T, lower=True, overwrite_b=True)[0].T


def _advance(z: np.ndarray, step: np.ndarray, signs: np.ndarray) -> int | None:
    """Move the step into z until a variable reaches zero, and return that variable."""
    crossing = ((z + step) * signs < 0).nonzero()[0]
    if not len(crossing):
        z += step
        return None
    shares = -z[crossing] / step[crossing]
    first = shares.argmin()
    z += shares[first] * step
    step *= 1 - shares[first]
    z[crossing[first]] = 0
    z[z * signs < 0] = 0  # Rounding can carry a close second past zero.
    return int(crossing[first])
