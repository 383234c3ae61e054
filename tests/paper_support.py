"""The paper's quantities, written straight from their definitions."""

import numpy as np
from scipy.special import expit


def margin_hessians(margins, y):
    """Return the second derivatives of each row's loss by its margins."""
    if margins.shape[1] == 1:  # The paper's formula.
        e = np.exp(-margins[:, 0])
        return (-2 * e * (1 + e) ** -4 * (y * (e**2 - 1) + 1 - 2 * e))[:, None, None]

    def slopes(z):
        p = np.exp(z) / np.exp(z).sum(axis=1, keepdims=True)
        errors = p - np.eye(z.shape[1])[y]
        return p * (errors - (p * errors).sum(axis=1, keepdims=True))

    nudges = 1e-20j * np.eye(margins.shape[1])  # Complex steps lose no digits.
    return np.stack([slopes(margins + h).imag / 1e-20 for h in nudges], axis=2)


def dense_hessian(A, y, coef):
    """Return the mean loss's Hessian. ``coef`` has a row for each column of A."""
    terms = margin_hessians(A @ coef, y)
    blocks = np.einsum("ia,ijk,ib->ajbk", A, terms, A, optimize=True)
    return blocks.reshape(coef.size, coef.size) / len(y)


def gradient(A, y, w):
    p = expit(A @ w)
    return 2 * ((p - y) * p * (1 - p)) @ A / len(y)


def awkward_data(kind, n_classes):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((2000, 4))
    scores = A @ rng.standard_normal((4, n_classes))
    labels = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    few = np.arange(2000) % 400 == 0
    if kind == "rare":
        A[:, 3] = 20 * few
    elif kind == "nearly equal":
        A[:, 3] = A[:, 2] + few
    return A + 1, labels
