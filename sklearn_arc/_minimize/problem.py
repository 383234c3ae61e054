"""The caller's functions as a problem for the engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._engine.problem import Hessian, HessianRequest, Operator, Problem, norm
from .checks import real_array, real_vector
from .hessians import ProductHessian, as_hessian, from_differences


class Counted:
    """A caller's function, which gets its ``args`` and its own copy of x."""

    def __init__(self, name: str, function: Any, args: tuple) -> None:
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function; got {function!r}.")
        self._function = function
        self._args = args
        self.calls = 0

    def __bool__(self) -> bool:
        return self._function is not None

    def __call__(self, x: np.ndarray, *more: Any) -> Any:
        self.calls += 1
        return self._function(x.copy(), *more, *self._args)


class Evaluation:
    """A point whose gradient is computed on first use: a failed step needs none."""

    def __init__(self, x: np.ndarray, value: float, jac: Operator) -> None:
        self.x = x
        self.value = value
        self._jac = jac

    @cached_property
    def gradient(self) -> np.ndarray:
        return self._jac(self.x)


class SmoothFunction(Problem[Evaluation]):
    """A function, its gradient and at most one source of Hessians."""

    def __init__(
        self, fun: Any, args: tuple, jac: Any, hess: Any, hessp: Any, inexact_hess: Any
    ) -> None:
        if not (jac is True or callable(jac)):
            raise ValueError(
                "minimize_arc needs the gradient: pass a function as jac, or "
                "jac=True if fun returns the value and the gradient."
            )
        if inexact_hess is not None and not (hess is None and hessp is None):
            raise ValueError("inexact_hess replaces hess and hessp: pass only one.")
        self._fun = Counted("fun", fun, args)
        self._jac = Counted("jac", None if jac is True else jac, args)
        self._hess = Counted("hess", _as_function(hess), args)
        self._hessp = Counted("hessp", hessp, args)
        self._inexact_hess = Counted("inexact_hess", inexact_hess, args)
        self._value_to_beat = math.inf

    def counts(self) -> dict[str, int]:
        """Return the calls so far, under SciPy's names."""
        return {
            "nfev": self._fun.calls,
            "njev": (self._jac or self._fun).calls,
            "nhev": self._hess.calls + self._hessp.calls + self._inexact_hess.calls,
        }

    def start(self, x0: np.ndarray) -> Evaluation:
        point = self.evaluate(x0)
        if not math.isfinite(point.value):
            raise ValueError(
                "The function or its gradient's norm is NaN or infinite at x0. "
                "Start from a point where both are finite."
            )
        return point

    def evaluate(self, x: np.ndarray) -> Evaluation:
        if self._jac:
            point = Evaluation(x, _as_value(self._fun(x)), self._gradient)
        else:
            value, gradient = self._value_and_gradient(x)
            point = Evaluation(x, value, lambda _: gradient)
        # No step can be taken from a point without a gradient, so it must fail.
        is_candidate = -math.inf < point.value < self._value_to_beat
        if is_candidate and not math.isfinite(norm(point.gradient)):
            point.value = math.nan
        return point

    def hessian(self, point: Evaluation, request: HessianRequest) -> Hessian:
        x, self._value_to_beat = point.x, point.value
        if self._inexact_hess:
            return as_hessian(self._inexact_hess(x, request.accuracy), x.size)
        if self._hess:
            return as_hessian(self._hess(x), x.size)
        if self._hessp:
            return ProductHessian(partial(self._hessp, x), x.size)
        return from_differences(self._gradient, x, point.gradient)

    def _gradient(self, x: np.ndarray) -> np.ndarray:
        if self._jac:
            return real_vector("The gradient", self._jac(x), x.size)
        return self._value_and_gradient(x)[1]

    def _value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        pair = self._fun(x)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError("With jac=True, fun must return (value, gradient).")
        return _as_value(pair[0]), real_vector("The gradient", pair[1], x.size)


def _as_value(value: Any) -> float:
    if isinstance(value, tuple) or np.size(value) != 1:
        raise ValueError(
            "fun must return one number. Pass jac=True if it returns the gradient too."
        )
    return real_array("The value of fun", value).item()


def _as_function(hess: Any) -> Callable[..., Any] | None:
    if isinstance(hess, np.ndarray | LinearOperator) or sparse.issparse(hess):
        return lambda *_: hess
    if hess is None or callable(hess):
        return hess
    raise ValueError(
        f"hess must be a function or a constant matrix; got {hess!r}. "
        "Leave it out to use differences of the gradient."
    )
