"""
Coefficients with their intervals
=================================

Which measurements of a tumour's cells go with malignancy, when the others are held
fixed? ``coef_table`` gives each coefficient a standard error and an interval.
:doc:`/coefficients` says when they hold.
"""

# %%
# A table for each loss
# ---------------------
# The columns are standardised only so that their coefficients can share an axis. There
# is no penalty, which would pull the coefficients away from what the intervals are for.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer

from sklearn_arc import ARCSigmoidClassifier

X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
measures = ["radius", "texture", "smoothness", "concavity", "symmetry", "compactness"]
X, y = X[[f"mean {measure}" for measure in measures]], 1 - is_benign
X = (X - X.mean()) / X.std()

tables = {}
for loss in ["log_loss", "squared_error"]:
    model = ARCSigmoidClassifier(loss=loss, C=np.inf, tol=1e-8).fit(X, y)
    tables[loss] = pd.DataFrame(model.coef_table(X, y)).set_index("feature")
print(tables["log_loss"].round(3))

# %%
# The intervals
# -------------
# An interval that crosses zero leaves the sign open. The squared error's are wider:
# that is the price of a loss on which wrong labels pull little.
order = tables["log_loss"]["coef"].drop("intercept").sort_values().index
places = np.arange(len(order))
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ax.axvline(0, color="grey", linewidth=1)
for (loss, table), shift, marker in zip(
    tables.items(), [0.14, -0.14], "os", strict=True
):
    rows = table.loc[order]
    reach = rows["upper"] - rows["coef"]
    ax.errorbar(rows["coef"], places + shift, xerr=reach, fmt=marker, label=loss)
ax.set_yticks(places, order)
ax.set_xlabel("Log odds of malignancy per standard deviation, with 95% interval")
ax.legend(title="loss", loc="lower right")
plt.show()
