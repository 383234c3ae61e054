"""A kernel's result does not depend on where its arrays lie in memory.

Compilers emit a vector and a scalar copy of a loop, and take the scalar one when two
arrays are close together. The copies agree only if neither reorders its arithmetic.
"""

import numpy as np
import pytest
from kernel_modules import COMPILED
from numpy.testing import assert_array_equal

from sklearn_arc._kernels.losses import LOSSES


@pytest.mark.parametrize("module", COMPILED, ids=lambda module: module.instructions)
@pytest.mark.parametrize("name", LOSSES)
def test_neighbouring_arrays_change_no_bit_of_an_evaluation(module, name, n_classes):
    rng, loss = np.random.default_rng(0), LOSSES[name](n_classes, True)

    def evaluate(X, coef, labels, weights, gap):
        n_rows, memory = len(X), np.zeros(2 * len(X) + gap)
        memory[:n_rows], importance = weights, memory[-n_rows:]
        value, gradient = module.Kernels(X, np.zeros(3)).evaluate(
            0, n_rows, loss, coef, labels, memory[:n_rows], None, importance, False
        )
        return np.concatenate([[value], gradient.ravel(), importance])

    for n_rows in list(range(1, 17)) * 10:
        X, coef = rng.normal(size=(n_rows, 3)), rng.normal(size=(4, loss.n_outputs))
        case = (
            X,
            coef,
            rng.integers(n_classes, size=n_rows, dtype="i4"),
            rng.random(n_rows),
        )
        assert_array_equal(evaluate(*case, gap=0), evaluate(*case, gap=1000))
