"""Classify scikit-learn's breast cancer data, whose columns have mixed units."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from sklearn_arc import ARCSigmoidClassifier

X, y = load_breast_cancer(return_X_y=True)
X, X_test, y, y_test = train_test_split(X, y, random_state=0)

model = ARCSigmoidClassifier(standardize=True, verbose=1).fit(X, y)
print(f"Test accuracy: {model.score(X_test, y_test):.1%}")
