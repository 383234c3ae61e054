"""Random problems with badly conditioned columns, under every option of a fit.

The tests of the stopping rule draw a few hundred, and benchmarks/minima.py thousands.
"""

import warnings
from typing import NamedTuple

import numpy as np
from exact_minimum import Objective
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier

FORMS = ("dense", "dense", "sparse", "float32", "dask", "warm start")


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    parameters: dict
    form: str


class Outcome(NamedTuple):
    model: ARCSigmoidClassifier
    warned: bool
    #: How far the objective is above the reference, as a share of its value.
    excess: float


def near_duplicates(X, rng):
    """Hide the first column in the difference of two far larger ones."""
    level = rng.normal(size=len(X)) * 10 ** rng.uniform(1, 5.5)
    X[:, 0], X[:, 1] = level + X[:, 0], rng.choice([-1, 1]) * level


def offsets(X, rng):
    X += (rng.random(X.shape[1]) < 0.6) * X.std(axis=0) * 10 ** rng.uniform(1, 4)


def mixed_scales(X, rng):
    X *= 10 ** rng.uniform(-3, 4, X.shape[1])


def polynomial_terms(X, rng):
    base = X[:, 2] + rng.choice([3, 20, 200])
    X[:, 2:5] = base[:, None] ** [1, 2, 3]


def rare_indicators(X, rng):
    rare = X[:, 1 + X.shape[1] // 2 :]
    rare[:] = rng.random(rare.shape) < rng.uniform(1, 12) / len(X)


def common_factors(X, rng):
    factors = rng.normal(size=(len(X), 2)) * 10 ** rng.uniform(0.5, 2.5)
    X += factors @ rng.normal(size=(2, X.shape[1]))


TROUBLES = (
    polynomial_terms,
    common_factors,
    near_duplicates,
    rare_indicators,
    mixed_scales,
    offsets,
)


def draw_case(seed, loss, columns=(5, 120), rows=(60, 2500)):
    """Draw the shape from the two ranges, and one to three troubles."""
    rng = np.random.default_rng(seed)
    d, n = (int(np.exp(rng.uniform(*np.log(span)))) for span in (columns, rows))
    n_classes = int(rng.choice([2, 2, 3, 4])) if d < 400 else 2
    X = rng.normal(size=(n, d))
    scores = X[:, :5] @ rng.normal(size=(5, n_classes)) * rng.uniform(0.3, 1.5)
    y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    y[: 2 * n_classes] = np.arange(2 * n_classes) % n_classes
    for place in np.sort(rng.choice(len(TROUBLES), rng.integers(1, 4), replace=False)):
        TROUBLES[place](X, rng)
    has_minimum = n > 12 * d  # Fewer rows are often separable.
    parameters = {
        "loss": loss,
        "C": float(rng.choice([0.01, 1, 1, 100, 1e4, np.inf][: 5 + has_minimum])),
        "l1_ratio": float(rng.choice([0, 0, 0.5, 1])),
        "positive": bool(n_classes == 2 and rng.random() < 0.25),
        "fit_intercept": bool(rng.random() < 0.8),
        "standardize": bool(rng.random() < 0.15),
    }
    if rng.random() < 0.15:
        parameters["penalty_weights"] = rng.uniform(0.1, 5, d) * (np.arange(d) != 2)
    form = FORMS[rng.integers(len(FORMS))]
    weights = rng.exponential(size=n) if rng.random() < 0.3 else None
    X = X.astype(np.float32) if form == "float32" else X
    return Case(X, y, weights, parameters, form)


def fit_case(case, **parameters):
    """Return the fitted model, and whether the fit warned."""
    X, y, weights, own, form = case
    model = ARCSigmoidClassifier(**own | parameters)
    if form == "sparse":
        X = sparse.csr_array(X)
    elif form == "dask":
        import dask.array as da

        X = da.from_array(X, chunks=(len(X) // 2 + 1, -1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        if form == "warm start":
            model.set_params(C=min(own["C"], 1e4) / 30).fit(X, y, weights)
            model.set_params(C=own["C"], warm_start=True)
            caught.clear()
        model.fit(X, y, weights)
    return model, any(each.category is ConvergenceWarning for each in caught)


def solve_case(case, **parameters):
    """Compare a fit with the minimum, or for the squared error with its polish."""
    model, warned = fit_case(case, **parameters)
    objective = Objective(case.X, case.y, case.weights, **case.parameters)
    return Outcome(model, warned, objective.excess(model.coef_, model.intercept_))
