"""The forms in which a caller may give the Hessian."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._engine.problem import Hessian, Operator, norm
from .checks import real_array, real_vector


class HessianNotFinite(ArithmeticError):
    """Ends a run whose Hessian is not finite, since no step can be computed."""


def _finite(values: np.ndarray) -> np.ndarray:
    # The solvers square these entries, so the squares must be finite as well.
    if not math.isfinite(norm(values.ravel())):
        raise HessianNotFinite
    return values


class MatrixHessian(Hessian):
    """A dense or sparse matrix, of which only the symmetric part counts."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = (matrix + matrix.T) / 2

    def dot(self, vector: np.ndarray) -> np.ndarray:
        return _finite(self._matrix @ vector)

    def to_array(self) -> np.ndarray:
        matrix = self._matrix
        return _finite(matrix.toarray() if sparse.issparse(matrix) else matrix)


class ProductHessian(Hessian):
    """A Hessian known by its products with vectors."""

    def __init__(self, product: Operator, size: int) -> None:
        self._product = product
        self._size = size

    def dot(self, vector: np.ndarray) -> np.ndarray:
        image = self._product(vector.copy())
        return _finite(real_vector("A product with the Hessian", image, self._size))

    def to_array(self) -> np.ndarray:
        matrix = np.array([self.dot(unit) for unit in np.eye(self._size)])
        return (matrix + matrix.T) / 2


def as_hessian(value: Any, size: int) -> Hessian:
    """Wrap an array, a sparse matrix or a ``LinearOperator``."""
    if sparse.issparse(value):
        value = sparse.csr_array(value)
        value.data = real_array("The Hessian", value.data)
    elif not isinstance(value, LinearOperator):
        value = np.atleast_2d(real_array("The Hessian", value))
    if value.shape != (size, size):
        raise ValueError(
            f"The Hessian must have shape ({size}, {size}); got {value.shape}."
        )
    if isinstance(value, LinearOperator):
        return ProductHessian(value.matvec, size)
    return MatrixHessian(value)
