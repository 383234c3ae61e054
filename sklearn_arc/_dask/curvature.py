"""The Hessian of the loss on a sample of rows that are on the workers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

import numpy as np

from .._rows.interface import Curvature
from . import tasks
from .draws import Draw
from .rounds import Rounds


class DaskCurvature(Curvature):
    """A bounded sample is fetched once. A larger one costs a round at each use."""

    def __init__(
        self,
        rounds: Rounds,
        spec: tasks.HessianSpec,
        draws: dict[int, Draw],
        rng: np.random.Generator,
    ) -> None:
        self._rounds = rounds
        self._spec = spec
        self._draws = draws
        self._rng = rng
        self._size = sum(draw.size for draw in draws.values())
        self._is_bounded = self._size <= rounds.most_fetched_rows

    @cached_property
    def _fetched(self) -> Curvature:
        job = partial(tasks.sample_for_hessian, self._spec)
        sample = self._rounds.fetch(job, self._draws)
        at = sample.evaluate(self._spec.coef)
        return sample.curvature(at, sample.n_rows, False, self._rng, self._spec.convex)

    def _on_workers(self, use_for: Callable[[Draw], Any]) -> np.ndarray:
        job = partial(tasks.use_hessian, self._spec)
        jobs = {i: partial(job, use_for(draw), draw) for i, draw in self._draws.items()}
        return self._rounds.sum("hessian", jobs)

    def product(self, vector: np.ndarray) -> np.ndarray:
        if self._is_bounded:
            return self._fetched.product(vector)
        return self._on_workers(lambda _: methodcaller("product", vector))

    def matrix(self, scale: np.ndarray, dtype: Any) -> np.ndarray:
        # Move whichever is smaller: the rows, or a matrix from each chunk.
        matrices = len(self._draws) * self._spec.coef.size**2
        if self._is_bounded and self._size * self._rounds.row_entries < matrices:
            return self._fetched.matrix(scale, dtype)
        return self._on_workers(lambda _: methodcaller("matrix", scale, dtype))

    def class_blocks(self, scale: np.ndarray, dtype: Any, size: int) -> np.ndarray:
        if self._is_bounded:
            return self._fetched.class_blocks(scale, dtype, size)

        def use_for(draw: Draw) -> methodcaller:
            own_size = -(-size * draw.size // self._size)
            return methodcaller("class_blocks", scale, dtype, own_size)

        return self._on_workers(use_for)

    def diagonal(self) -> np.ndarray:
        if self._is_bounded:
            return self._fetched.diagonal()
        return self._on_workers(lambda _: methodcaller("diagonal"))
