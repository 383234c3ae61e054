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

X, y = make_ill_conditioned(20_000, 40, condition_number=1e3, random_state=0)
results = compare_strategies(ARCSigmoidClassifier(), X, y)
table = pd.DataFrame(results).groupby("strategy", sort=False)
print(table[["test_score", "ege", "n_iter", "converged"]].mean().round(3))

# %%
# Scores differ far less between strategies than between folds. Costs do differ.
StrategyComparisonDisplay.from_results(results)
plt.show()

# %%
# Candidates of your own
# ----------------------
# A dict gives each label its parameters. A smaller sample makes an iteration cheaper
# and its step worse. On well-behaved data like this, a small one is enough.
candidates = {
    f"fixed {share:.0%}": {"hessian_strategy": "fixed", "sample_fraction": share}
    for share in (0.01, 0.05, 0.3)
}
results = compare_strategies(
    ARCSigmoidClassifier(), X, y, strategies={**candidates, "dynamic": {}}
)
StrategyComparisonDisplay.from_results(results)
plt.show()
