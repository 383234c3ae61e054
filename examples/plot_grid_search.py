"""
Choosing C
==========

:class:`~sklearn.model_selection.GridSearchCV` searches over any parameters. For ``C``
alone, :class:`~sklearn_arc.ARCSigmoidClassifierCV` does less work, because each fit
starts where the last one ended.
"""

# %%
# A grid over C and the strategy
# ------------------------------
# Most of these columns are noise, so the penalty matters.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

X, y = make_classification(1000, 50, n_informative=5, flip_y=0.1, random_state=0)
Cs = np.logspace(-4, 1, 11)
grid = {"C": Cs, "hessian_strategy": ["dynamic", "full"]}
search = GridSearchCV(ARCSigmoidClassifier(), grid, scoring="neg_brier_score").fit(X, y)
print(f"GridSearchCV chose C = {search.best_params_['C']:.3g}")

# %%
# The same values along a path
# ----------------------------
# By default it too chooses by the Brier score.
path = ARCSigmoidClassifierCV(Cs=Cs).fit(X, y)
print(f"ARCSigmoidClassifierCV chose C = {path.C_:.3g}")

# %%
# The curves coincide: the strategy and the start set what a fit costs, and seldom
# where it ends. With a very weak penalty they can part, since the loss is not convex.
figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
results = pd.DataFrame(search.cv_results_)
for strategy, marker in [("dynamic", "+"), ("full", "x")]:
    rows = results[results["param_hessian_strategy"] == strategy]
    label = f"GridSearchCV, {strategy}"
    ax.plot(Cs, -rows["mean_test_score"], marker, markersize=10, label=label)
ax.plot(Cs, -path.cv_results_["mean_test_score"], label="ARCSigmoidClassifierCV")
ax.plot(
    path.C_,
    -path.cv_results_["mean_test_score"].max(),
    "ko",
    ms=18,
    mfc="none",
    label="chosen C",
)
ax.set(xscale="log", xlabel="C", ylabel="Held-out Brier score (lower is better)")
figure.legend(loc="outside upper center", ncols=2, labelspacing=1)
plt.show()
