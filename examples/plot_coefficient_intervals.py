"""
Coefficients with their intervals
=================================

Which measurements of a tumour's cells go with malignancy, when the others are held
fixed? ``coef_table`` gives each coefficient a standard error and an interval.
:doc:`/coefficients` says when they hold.
"""

# %%
# The table
# ---------
# The columns are standardised only so that their coefficients can share an axis. There
# is no penalty, so the intervals are the classical ones.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_arc import ARCSigmoidClassifier, CoefficientDisplay, coef_table

X, is_benign = load_breast_cancer(return_X_y=True, as_frame=True)
measures = ["radius", "texture", "smoothness", "concavity", "symmetry", "compactness"]
X = X[[f"mean {measure}" for measure in measures]]
y = np.where(is_benign, "benign", "malignant")

classifier = ARCSigmoidClassifier(loss="log_loss", C=np.inf, tol=1e-9)
model = make_pipeline(StandardScaler(), classifier).fit(X, y)
print(coef_table(model, X, y))

# %%
# The intervals
# -------------
# An interval that crosses zero leaves the coefficient's sign open.
CoefficientDisplay.from_estimator(model, X, y)
plt.show()
