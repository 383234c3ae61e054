"""The largest coefficients of a model."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._estimator.pipelines import fitted_chain
from .._inference.presentation import log_odds_of
from .._inference.table import coef_table
from .common import get_axes, label_rows, plain_text


class CoefficientDisplay:
    """The coefficients of the largest size, with intervals if the data is given.

    Sizes are in the units of the classifier's input, so they compare only where its
    columns have like scales. With more than two classes, a row is one column's
    coefficient for one class. Create one with :meth:`from_estimator`.

    Parameters
    ----------
    names : sequence of str
        A label for each coefficient, from the top down.
    coef : ndarray of shape (n_shown,)
        The coefficients.
    intervals : ndarray of shape (n_shown, 2), default=None
        Their lower and upper limits.
    xlabel : str, default="Coefficient"
        What the coefficients measure.
    title : str, default=""
        Which coefficients these are.

    Attributes
    ----------
    errorbar_ : matplotlib.container.ErrorbarContainer
        The markers, and any intervals.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_arc import ARCSigmoidClassifier, CoefficientDisplay
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> X = X[["mean texture", "mean radius"]]
    >>> model = ARCSigmoidClassifier(loss="log_loss").fit(X, y)
    >>> CoefficientDisplay.from_estimator(model, X, y).names
    ['mean radius', 'mean texture']
    """

    def __init__(
        self,
        names: Sequence[str],
        coef: np.ndarray,
        intervals: np.ndarray | None = None,
        *,
        xlabel: str = "Coefficient",
        title: str = "",
    ) -> None:
        self.names = names
        self.coef = coef
        self.intervals = intervals
        self.xlabel = xlabel
        self.title = title

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        *,
        max_features: int = 20,
        level: float = 0.95,
        robust: bool | str = "auto",
        ax: Any = None,
    ) -> CoefficientDisplay:
        """Draw a fitted model's coefficients.

        The intercept is left out, as are coefficients of zero, and those to which
        :func:`coef_table` gives no interval.

        Parameters
        ----------
        estimator : classifier, Pipeline or search
            A fitted classifier of this package, or a Pipeline or search around one.
        X : {array-like, sparse matrix}, default=None
            What ``estimator.fit`` was given. With ``y``, it adds intervals.
        y : array-like, default=None
            The labels of the fit.
        sample_weight : array-like, default=None
            The weights of the fit.
        max_features : int, default=20
            The greatest number of coefficients to show.
        level : float, default=0.95
            The intervals' confidence level.
        robust : bool or "auto", default="auto"
            As in :func:`coef_table`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        CoefficientDisplay
            The display, drawn.
        """
        if not (isinstance(max_features, Integral) and max_features >= 1):
            raise ValueError(
                f"max_features must be a whole number above 0; got {max_features!r}."
            )
        chain = fitted_chain(estimator)
        model, features = chain.model, chain.feature_names()
        classes, xlabel = model.classes_, log_odds_of(model.classes_)
        if X is None and y is None and sample_weight is None:
            coef, intervals = model._dense_coef().ravel(), None
            sizes = np.abs(coef)
        elif X is None or y is None:
            raise ValueError("Intervals need both the X and the y of the fit.")
        else:
            table = coef_table(
                estimator, X, y, sample_weight, level=level, robust=robust
            )
            n_terms = len(features) + bool(model.fit_intercept)
            classes = table.get("class", classes)[::n_terms]
            values = np.column_stack([table[key] for key in ("coef", "lower", "upper")])
            values = values.reshape(-1, n_terms, 3)[:, -len(features) :].reshape(-1, 3)
            coef, intervals = values[:, 0], values[:, 1:]
            sizes = np.where(np.isnan(intervals[:, 0]), 0, np.abs(coef))
            xlabel += f", with {100 * level:g}% interval"

        n_shown = min(max_features, np.count_nonzero(sizes))
        shown = np.argsort(-sizes, kind="stable")[:n_shown]
        names = [str(features[place % len(features)]) for place in shown]
        if len(model.classes_) > 2:
            owners = classes[shown // len(features)]
            names = [f"{k}: {name}" for k, name in zip(owners, names, strict=True)]
        return cls(
            names,
            coef[shown],
            None if intervals is None else intervals[shown],
            xlabel=xlabel,
            title=_title(n_shown, coef, intervals),
        ).plot(ax=ax)

    def plot(self, ax: Any = None) -> CoefficientDisplay:
        """Draw the coefficients.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        CoefficientDisplay
            This display.
        """
        size = 8, 1.4 + 0.24 * len(self.names)
        ax = get_axes(ax, type(self).__name__, figsize=size, layout="tight")
        spread = None
        if self.intervals is not None:
            spread = np.abs(np.transpose(self.intervals) - self.coef)
        ax.axvline(0, color="grey", linewidth=0.8)
        self.errorbar_ = ax.errorbar(
            self.coef, range(len(self.coef)), xerr=spread, fmt="o"
        )
        label_rows(ax, self.names)
        ax.grid(axis="y", alpha=0.25)
        ax.set_xlabel(plain_text(self.xlabel))
        ax.set_title(plain_text(self.title), size="medium")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _title(n_shown: int, coef: np.ndarray, intervals: np.ndarray | None) -> str:
    if n_shown == len(coef):
        return ""
    title = f"The {n_shown} largest of {len(coef):,} coefficients"
    if intervals is not None and (n_missing := np.isnan(intervals[:, 0]).sum()):
        return f"{title} ({n_missing:,} undetermined, and left out)"
    n_zero = np.count_nonzero(coef == 0)
    return f"{title} ({n_zero:,} at zero)" if n_zero else title
