"""
Robust regression with sampled Hessians
=======================================

:func:`~sklearn_arc.minimize_arc` minimises any smooth function. Where that function
is a mean over many rows, a sample of them gives a good enough Hessian for most of the
way. This example fits a regression with the Cauchy loss, which outliers barely move
and which is not convex, and compares the rules that say how accurate each Hessian
must be.
"""

# %%
# Data with outliers
# ------------------
# One target in ten comes from another model altogether.
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

from sklearn_arc import hessian_sample_size, minimize_arc

rng = np.random.default_rng(0)
n_samples, n_features = 200_000, 10
X = rng.normal(size=(n_samples, n_features))
X /= np.linalg.norm(X, axis=1, keepdims=True)
true_coef = 20 * rng.normal(size=n_features)
y = X @ true_coef + 0.3 * rng.normal(size=n_samples)
outliers = rng.random(n_samples) < 0.1
y[outliers] = X[outliers] @ (-10 * true_coef)


def loss_and_gradient(coef):
    residual = X @ coef - y
    slope = residual / (1 + residual**2)
    return np.log1p(residual**2).mean() / 2, slope @ X / n_samples


# %%
# A Hessian of the accuracy asked for
# -----------------------------------
# The loss's second derivative lies between -1/8 and 1 and the rows have length 1, so
# no row's Hessian has a norm above 1. :func:`~sklearn_arc.hessian_sample_size` turns
# that bound and an accuracy into a number of rows.
def fit(strategy):
    sampler, sizes = np.random.default_rng(0), []

    def sampled_hessian(coef, accuracy):
        size = hessian_sample_size(
            accuracy, hessian_bound=1, n_unknowns=n_features, n_samples=n_samples
        )
        sizes.append(size)
        rows = sampler.choice(n_samples, size, replace=False)
        squares = (X[rows] @ coef - y[rows]) ** 2
        curvature = (1 - squares) / (1 + squares) ** 2
        return (X[rows].T * curvature) @ X[rows] / size

    result = minimize(
        loss_and_gradient,
        np.zeros(n_features),
        method=minimize_arc,
        jac=True,
        options={
            "inexact_hess": sampled_hessian,
            "hessian_strategy": strategy,
            "hessian_accuracy": 0.1,
        },
    )
    return result, sizes


fits = {strategy: fit(strategy) for strategy in ["dynamic", "kohler-lucchi", "eps"]}

least_squares = np.linalg.lstsq(X, y, rcond=None)[0]
print(f"least squares: error {np.linalg.norm(least_squares - true_coef):.3f}")
for strategy, (result, sizes) in fits.items():
    print(
        f"{strategy}: error {np.linalg.norm(result.x - true_coef):.3f}, "
        f"{result.nit} iterations, Hessians of {sum(sizes):,} rows in all"
    )

# %%
# Where the rows go
# -----------------
# ``"eps"`` asks for the final accuracy from the start, and so reads every row each
# time. ``"dynamic"`` reads a few thousand while the steps are long, and all of them
# only at the end. ``"kohler-lucchi"`` lets the sample shrink as the steps grow. Rougher
# Hessians can cost more iterations, so sampling pays where Hessians are the main cost.
fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for strategy, (result, sizes) in fits.items():
    left.semilogy(np.arange(len(sizes)) + 1, sizes, ".-")
    norms = result.history["gradient_norm"]
    right.semilogy(np.arange(result.nit) + 1, norms, ".-", label=strategy)
left.set(xlabel="Hessian", ylabel="Rows sampled")
right.set(xlabel="Iteration", ylabel="Gradient norm")
right.legend()
plt.show()
