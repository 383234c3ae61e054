"""How often coef_table's 95% intervals cover the true coefficients.

Usage: python benchmarks/intervals.py
"""

from itertools import product

import numpy as np
from scipy.special import expit

from sklearn_arc import ARCSigmoidClassifier

#: A row for each class, with the intercept first. All three rows add up to zero.
TRUTH = np.array([[0.3, 0.6, -0.4], [-0.3, -0.6, 0.0], [0.0, 0.0, 0.4]])
#: For each number of rows, how many data sets to draw.
DRAWS = {500: 4000, 100: 1000}


def coverage(n_rows, loss, n_classes):
    """Return for each coefficient the share of its intervals that cover it."""
    rng, truth = np.random.default_rng(1), TRUTH[:n_classes]
    target = truth[1] - truth[0] if n_classes == 2 else truth.ravel()
    model = ARCSigmoidClassifier(loss=loss, C=np.inf, tol=1e-8)
    covered = []
    for _ in range(DRAWS[n_rows]):
        X = rng.standard_normal((n_rows, 2))
        noise = rng.gumbel(size=(n_rows, n_classes))
        y = (truth[:, 0] + X @ truth[:, 1:].T + noise).argmax(axis=1)
        table = model.fit(X, y).coef_table(X, y)
        covered.append((table["lower"] < target) & (target < table["upper"]))
    return np.mean(covered, axis=0)


def coverage_with_penalty(loss, n_rows=500, n_draws=1000):
    """Return the same for two normal columns and a full one-hot group with rare levels.

    The true coefficients are drawn afresh from the prior that C=1 stands for.
    """
    rng, model = np.random.default_rng(1), ARCSigmoidClassifier(loss=loss, tol=1e-8)
    covered = []
    for _ in range(n_draws):
        levels = rng.multinomial(1, [0.6, 0.3, 0.08, 0.016, 0.004], n_rows)
        X = np.column_stack([rng.standard_normal((n_rows, 2)), levels])
        truth = rng.standard_normal(X.shape[1])
        y = rng.random(n_rows) < expit(X @ truth)
        table = model.fit(X, y).coef_table(X, y)
        covered.append((table["lower"][1:] < truth) & (truth < table["upper"][1:]))
    return np.mean(covered, axis=0)


def report(case, shares):
    figures = (f"{f(shares):.1%}" for f in (np.mean, np.min, np.max))
    print(*case, *figures, sep=",", flush=True)


if __name__ == "__main__":
    losses = ["log_loss", "squared_error"]
    print("C,rows,loss,classes,mean,least,greatest")
    for case in product(DRAWS, losses, [2, 3]):
        report(("inf", *case), coverage(*case))
    for loss in losses:
        report((1, 500, loss, 2), coverage_with_penalty(loss))
