"""
Wrong labels far from the boundary
==================================

The log loss grows without limit, so a few wrong labels deep in the other class turn
the boundary of logistic regression. The sigmoid least-squares loss of a row is at
most 1, and such rows barely pull. This data is synthetic, and made to show the
effect. :doc:`On real data </wrong_labels>` the gain is about one point of accuracy.
"""

# %%
# Two classes, and a cluster with the wrong label
# -----------------------------------------------
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from sklearn_arc import ARCSigmoidClassifier

rng = np.random.default_rng(0)


def two_classes(n_samples):
    y = rng.integers(2, size=n_samples)
    X = rng.normal(size=(n_samples, 2)) * [1, 2]
    X[:, 0] += 3 * y - 1.5
    return X, y


X_clean, y_clean = two_classes(500)
X_test, y_test = two_classes(20_000)
X_wrong = rng.normal([6, 5], 0.5, size=(40, 2))
X, y = np.vstack([X_clean, X_wrong]), np.append(y_clean, np.zeros(40, dtype=int))

models = {
    "LogisticRegression": LogisticRegression().fit(X, y),
    "ARCSigmoidClassifier": ARCSigmoidClassifier().fit(X, y),
}
for name, model in models.items():
    print(f"{name}: {model.score(X_test, y_test):.1%} of clean rows right")

# %%
# The two boundaries
# ------------------
# The best boundary is the vertical line through zero. Accuracy is on clean rows.
figure, ax = plt.subplots(figsize=(7, 5.5), layout="constrained")
for label, colour in enumerate(["tab:blue", "tab:orange"]):
    ax.scatter(*X_clean[y_clean == label].T, s=10, c=colour, label=f"class {label}")
ax.scatter(*X_wrong.T, marker="x", c="tab:blue", label="wrongly labelled 0")
heights = np.array([-7, 7])
for (name, model), style in zip(models.items(), ["k--", "k-"], strict=True):
    (across, up), intercept = model.coef_[0], model.intercept_[0]
    label = f"{name}: {model.score(X_test, y_test):.1%}"
    ax.plot(-(intercept + up * heights) / across, heights, style, label=label)
ax.set(xlabel="First feature", ylabel="Second feature", ylim=heights)
ax.set_title("Synthetic data. On real data the gain is about one point.", size=10)
figure.legend(loc="outside upper center", ncols=2)
plt.show()

# %%
# Why
# ---
# A row pulls in proportion to the slope of its loss. The log loss is divided by two
# here, which gives both the same slope at the boundary.
margins = np.linspace(-6, 6, 200)
figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(margins, np.logaddexp(0, -margins) / 2, "k--", label="log loss / 2")
ax.plot(margins, expit(-margins) ** 2, "k-", label="sigmoid least squares")
ax.set(xlabel="Margin towards the row's label (negative is wrong)", ylabel="Loss")
ax.legend()
plt.show()
