"""From margins, with one column for two classes, to predictions."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_expit, log_softmax


def likeliest(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        return (margins[:, 0] > 0).astype(np.intp)
    return margins.argmax(axis=1)


def probabilities(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        both = np.empty((len(margins), 2), margins.dtype)
        np.subtract(1, expit(margins[:, 0], out=both[:, 1]), out=both[:, 0])
        return both
    shares = margins - margins.max(axis=1, keepdims=True)
    np.exp(shares, out=shares)
    shares /= np.einsum("ik->i", shares)[:, None]
    return shares


def log_probabilities(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        return log_expit(np.hstack([-margins, margins]))
    return log_softmax(margins, axis=1)
