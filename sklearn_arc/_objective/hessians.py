"""A sampled Hessian of F, in the step's coordinates: formed, or matrix-free."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._engine.problem import Hessian, Operator
from .._rows.interface import Curvature
from .coordinates import Coordinates, WhitenedCoordinates
from .meter import Meter
from .plan import Plan


class SampledHessian(Hessian):
    """Works by products with the sample's rows, and adds their cost to the meter."""

    def __init__(
        self,
        curvature: Curvature,
        sample_size: int,
        coordinates: Coordinates,
        penalties: np.ndarray,
        plan: Plan,
        meter: Meter,
        width: int,
        steers: bool,
    ) -> None:
        self._curvature = curvature
        self._sample_size = sample_size
        self._coordinates = coordinates
        self._penalties = penalties
        self._plan = plan
        self._meter = meter
        self._shape = len(penalties), width
        self._steers = steers

    def dot(self, vector: np.ndarray) -> np.ndarray:
        self._meter.charge(1, self._sample_size)
        change = self._coordinates.to_coef(vector.reshape(self._shape))
        product = self._curvature.product(change)
        product += self._penalties[:, None] * change
        return self._coordinates.pull_back(product).ravel()

    def to_array(self) -> np.ndarray:
        return self._coordinates.whiten(self._scaled_matrix)

    @cached_property
    def _scaled_matrix(self) -> np.ndarray:
        self._meter.charge((self._plan.unknowns + 1) / 2, self._sample_size)
        matrix = self._curvature.matrix(self._coordinates.scale, self._dtype)
        penalties = np.repeat(self._scaled_penalties, self._shape[1])
        matrix.flat[:: len(matrix) + 1] += penalties
        return matrix

    @property
    def _scaled_penalties(self) -> np.ndarray:
        scale = self._coordinates.scale
        return self._penalties * scale * scale

    @property
    def _dtype(self) -> Any:
        pays = self._sample_size > self._plan.float32_rows
        return np.float32 if pays and self._coordinates.allows_float32 else np.float64

    def approximate_inverse(self, shift: float) -> Operator | None:
        if not self._steers:
            return None
        if not self._coordinates.is_whitened:
            return self._diagonal_inverse(shift)
        if not (rows := min(self._plan.class_block_rows, self._sample_size)):
            return None
        size, width = self._shape
        self._meter.charge(width * (size + 1) / 2, rows)
        blocks = self._curvature.class_blocks(
            self._coordinates.scale, self._dtype, rows
        )
        blocks[:, np.arange(size), np.arange(size)] += self._scaled_penalties
        return self._block_inverse(list(blocks), shift)

    def _diagonal_inverse(self, shift: float) -> Operator:
        self._meter.charge(1, self._sample_size)
        diagonal = self._curvature.diagonal()
        diagonal += self._penalties[:, None]
        diagonal *= self._coordinates.scale[:, None] ** 2
        diagonal += shift + 1e-12 * diagonal.max() + 1e-300
        return lambda vector: _balanced(vector.reshape(self._shape) / diagonal)

    def _block_inverse(self, blocks: list[np.ndarray], shift: float) -> Operator:
        """Invert each margin's block of the Hessian for the scaled columns."""
        coordinates = self._coordinates
        assert isinstance(coordinates, WhitenedCoordinates)
        factors = [
            _shifted_factor(block, coordinates.metric, shift) for block in blocks
        ]

        def inverse(vector: np.ndarray) -> np.ndarray:
            scaled = coordinates.factor @ vector.reshape(self._shape)
            for k, factor in enumerate(factors):
                scaled[:, k] = lapack.dpotrs(factor, scaled[:, k], lower=True)[0]
            return _balanced(coordinates.factor.T @ scaled)

        return inverse


class FormedHessian(SampledHessian):
    """A two-class Hessian in whitened coordinates, formed once and then used free."""

    def dot(self, vector: np.ndarray) -> np.ndarray:
        assert isinstance(self._coordinates, WhitenedCoordinates)
        whitener = self._coordinates.whitener
        return (self._scaled_matrix @ (whitener @ vector)) @ whitener

    def approximate_inverse(self, shift: float) -> Operator:
        return self._block_inverse([self._scaled_matrix], shift)


def _shifted_factor(matrix: np.ndarray, metric: np.ndarray, shift: float) -> np.ndarray:
    """Return the Cholesky factor of matrix + s·metric, for a small s ≥ shift."""
    least = 1e-3 * np.abs(matrix.diagonal()).mean() + 1e-300
    for _ in range(40):
        shifted = (matrix + shift * metric).T  # Symmetric, and now in LAPACK's order.
        factor, failed = lapack.dpotrf(
            shifted, lower=True, overwrite_a=True, clean=False
        )
        if not failed:
            return factor
        shift = max(10 * shift, least)
    return np.eye(len(matrix))


def _balanced(direction: np.ndarray) -> np.ndarray:
    """Remove what all classes share, which moves no probability."""
    if (width := direction.shape[1]) > 1:
        direction -= (direction @ np.full(width, 1 / width))[:, None]
    return direction.ravel()
