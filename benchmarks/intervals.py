"""How often coef_table's 95% intervals cover the true coefficients.

Usage: python benchmarks/intervals.py
"""

from itertools import product

import numpy as np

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


if __name__ == "__main__":
    print("rows,loss,classes,mean,least,greatest")
    for case in product(DRAWS, ["log_loss", "squared_error"], [2, 3]):
        shares = coverage(*case)
        figures = (f"{f(shares):.1%}" for f in (np.mean, np.min, np.max))
        print(*case, *figures, sep=",", flush=True)
