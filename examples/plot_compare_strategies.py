"""
Comparing strategies by cross-validation
========================================

:func:`~sklearn_arc.compare_strategies` fits each Hessian strategy on the same folds,
and reports its score and its cost in passes over the data (EGE).
"""

# %%
# All five strategies
# -------------------
import matplotlib.pyplot as plt
import pandas as pd

from sklearn_arc import (
    ARCSigmoidClassifier,
    StrategyComparisonDisplay,
    compare_strategies,
    make_ill_conditioned,
)

X, y = make_ill_conditioned(50_000, 40, condition_number=1e3, random_state=0)
results = compare_strategies(ARCSigmoidClassifier(), X, y)
table = pd.DataFrame(results).groupby("strategy", sort=False)
print(table[["test_score", "ege", "n_iter"]].mean().round(3))

# %%
# Scores differ far less between strategies than between folds. Costs do differ.
figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
StrategyComparisonDisplay.from_results(results, ax=ax)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1.2)
plt.show()

# %%
# Candidates of your own
# ----------------------
# A dict gives each label its parameters. A smaller sample makes an iteration cheaper
# and its step worse. On well-behaved data like this, a small one is enough.
candidates = {
    f"fixed {share:.0%}": {"hessian_strategy": "fixed", "sample_fraction": share}
    for share in (0.1, 0.3, 0.6)
}
results = compare_strategies(
    ARCSigmoidClassifier(), X, y, strategies={**candidates, "dynamic": {}}
)
figure, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
StrategyComparisonDisplay.from_results(results, ax=ax)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1.2)
plt.show()
