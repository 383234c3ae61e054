"""scikit-learn's callback protocol, which is experimental and new in its 1.9.

Nothing else in the package knows that protocol. Without it, estimators have no
``set_callbacks`` and fit as usual.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.history import Iteration

try:
    from sklearn.callback import CallbackSupportMixin, with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        pass

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupport", "FitTask", "with_callbacks"]


def _is_protocol_state(name: str) -> bool:
    return name.startswith("_") and "callback" in name


class CallbackSupport(CallbackSupportMixin):
    @property
    def _is_watched(self) -> bool:
        return any(map(_is_protocol_state, vars(self)))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "coef_" not in state:  # It may be on its way to a worker, to be fitted.
            return state
        return {k: v for k, v in state.items() if not _is_protocol_state(k)}


class FitTask:
    """Reports a fit as a task, and each iteration that it observes as a subtask.

    ``model_at`` turns coefficients into the attributes that prediction needs.
    """

    def __init__(
        self,
        estimator: Any,
        X: Any,
        y: Any,
        sample_weight: Any,
        model_at: Callable[[np.ndarray], dict[str, Any]],
    ) -> None:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._about = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
        self._model_at = model_at
        self._model: dict[str, Any] | None = None
        self._context = estimator._init_callback_context(
            max_subtasks=estimator.max_iter
        )
        self._context.call_on_fit_task_begin(**self._about)

    def __call__(self, iteration: Iteration, coef: Callable[[], np.ndarray]) -> bool:
        # Opened only now, since a subtask opened ahead might never run.
        task = self._context.subcontext(task_name="iteration")
        task.call_on_fit_task_begin(
            **self._about, reconstruction_attributes=self._model
        )
        self._model = self._model_at(coef())
        return task.call_on_fit_task_end(
            **self._about, reconstruction_attributes=self._model
        )

    def end(self) -> None:
        self._context.call_on_fit_task_end(**self._about, reconstruction_attributes={})
