"""
A pipeline on a mixed-type DataFrame
====================================

Text columns need encoding and missing values need filling, as for any linear model.
The fit needs no scaling, but the penalty falls on the coefficients, so scaling makes
it treat the columns alike and makes the coefficients comparable.
``skrub.tabular_pipeline(model)`` builds such a pipeline in one line.
"""

# %%
# Made-up customers, some of whom leave
# -------------------------------------
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.calibration import CalibrationDisplay
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_arc import ARCSigmoidClassifier, CoefficientDisplay

rng = np.random.default_rng(0)
n_samples = 10_000
X = pd.DataFrame(
    {
        "months": rng.integers(1, 72, n_samples),
        "bill": rng.gamma(6, 10, n_samples),
        "contract": rng.choice(["monthly", "one year", "two years"], n_samples),
        "paperless": rng.random(n_samples) < 0.6,
    }
)
urge = 0.03 * X["bill"] - 0.05 * X["months"] + 2 * (X["contract"] == "monthly") - 1.5
y = np.where(urge > rng.logistic(size=n_samples), "leaves", "stays")
X.loc[rng.random(n_samples) < 0.05, "bill"] = np.nan
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
print(X.head())

# %%
# Fit and score
# -------------
columns = make_column_transformer(
    (make_pipeline(SimpleImputer(), StandardScaler()), ["months", "bill"]),
    (OneHotEncoder(drop="first"), ["contract", "paperless"]),
    verbose_feature_names_out=False,
)
model = make_pipeline(columns, ARCSigmoidClassifier(tol=1e-7)).fit(X_train, y_train)
print(f"Accuracy on held-out rows: {model.score(X_test, y_test):.3f}")

# %%
# Coefficients and probabilities
# ------------------------------
# A positive coefficient favours ``classes_[1]``, here "stays". The loss is the Brier
# score, so the predicted probabilities can be read as such.
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
CoefficientDisplay.from_estimator(model, X_train, y_train, ax=left)
CalibrationDisplay.from_estimator(
    model, X_test, y_test, n_bins=10, strategy="quantile", name="ARC", ax=right
)
right.set(xlabel="Predicted probability of staying", ylabel="Share who stayed")
plt.show()
