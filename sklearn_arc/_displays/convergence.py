"""Curves from the history of one fit or several."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._comparison import final_step
from .._estimator.base import BaseARCClassifier
from .axis_labels import axis_label
from .common import add_legend, get_axes, line_style, plain_text, tick_plainly_if_narrow

# Columns that range over orders of magnitude.
_LOGARITHMIC = (
    "loss",
    "validation_loss",
    "gradient_norm",
    "step_norm",
    "sigma",
    "hessian_accuracy",
)


class ConvergenceDisplay:
    """One column of ``history_`` against another, for one fit or several.

    Losses, norms, σ and the Hessian's accuracy get a logarithmic axis where all their
    values are positive. Create one with :meth:`from_estimator`.

    Parameters
    ----------
    curves : dict of label to (ndarray, ndarray)
        The x and y values of each fit.
    x, y : str
        The names of the two columns.

    Attributes
    ----------
    lines_ : list of matplotlib.lines.Line2D
        A curve for each fit.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn_arc import ARCSigmoidClassifier, ConvergenceDisplay
    >>> from sklearn_arc import make_ill_conditioned
    >>> X, y = make_ill_conditioned(1000, 10, random_state=0)
    >>> fits = {s: ARCSigmoidClassifier(s).fit(X, y) for s in ("dynamic", "full")}
    >>> display = ConvergenceDisplay.from_estimator(fits, y="gradient_norm")
    >>> display.ax_.get_ylabel()
    'Gradient norm'
    """

    def __init__(
        self,
        curves: Mapping[Hashable, tuple[np.ndarray, np.ndarray]],
        *,
        x: str = "ege",
        y: str = "loss",
    ) -> None:
        self.curves = curves
        self.x = x
        self.y = y

    @classmethod
    def from_estimator(
        cls, fitted: Any, *, x: str = "ege", y: str = "loss", ax: Any = None
    ) -> ConvergenceDisplay:
        """Draw the history of fitted estimators.

        Parameters
        ----------
        fitted : estimator or dict of label to estimator
            Fitted classifiers, or pipelines that end in them. A single one is
            labelled with its ``hessian_strategy``.
        x : str, default="ege"
            A column of ``history_``, or ``"iteration"``, which counts from 1.
        y : str, default="loss"
            Likewise.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        ConvergenceDisplay
            The display, drawn.
        """
        curves = {
            label: (_column(model, x, label), _column(model, y, label))
            for label, model in _labelled_models(fitted).items()
        }
        return cls(curves, x=x, y=y).plot(ax=ax)

    def plot(self, ax: Any = None) -> ConvergenceDisplay:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        ConvergenceDisplay
            This display.
        """
        ax = get_axes(ax, type(self).__name__)
        # The markers show a fit of one iteration, and a value between two NaNs.
        self.lines_ = [
            ax.plot(*curve, marker=".", label=plain_text(label), ls=line_style(i))[0]
            for i, (label, curve) in enumerate(self.curves.items(), len(ax.lines))
        ]
        xs, ys = map(np.concatenate, zip(*self.curves.values(), strict=True))
        for axis, name, values in (("x", self.x, xs), ("y", self.y, ys)):
            ax.set(**{f"{axis}label": axis_label(name)})
            if name in _LOGARITHMIC and _are_positive(values):
                ax.set(**{f"{axis}scale": "log"})
                tick_plainly_if_narrow(getattr(ax, f"{axis}axis"))
            elif name == "iteration":
                ax.locator_params(axis, integer=True)
        add_legend(ax, self.lines_)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _are_positive(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return known.size > 0 and bool((known > 0).all())


def _labelled_models(fitted: Any) -> dict[Hashable, Any]:
    if not isinstance(fitted, Mapping):
        model = _fitted_model(fitted)
        return {model.hessian_strategy: model}
    if not fitted:
        raise ValueError("fitted is an empty dict. Give at least one fitted estimator.")
    return {label: _fitted_model(estimator) for label, estimator in fitted.items()}


def _fitted_model(estimator: Any) -> Any:
    model = final_step(estimator)
    if not isinstance(model, BaseARCClassifier):
        raise TypeError(
            "fitted must be an ARCSigmoidClassifier, a Pipeline that ends in one, or "
            f"a dict from label to those; got {type(model).__name__}."
        )
    check_is_fitted(model)
    return model


def _column(model: Any, name: str, label: Hashable) -> np.ndarray:
    columns = {**model.history_, "iteration": np.arange(1, model.n_iter_ + 1)}
    if isinstance(name, str) and name in columns:
        return np.array(columns[name])
    if name == "validation_loss":
        raise ValueError(
            f"{label!r} has no validation_loss. Pass X_val and y_val to its fit."
        )
    raise ValueError(f"x and y must be among {list(columns)}; got {name!r}.")
