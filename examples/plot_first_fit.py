"""
A first fit
===========

Tell three species of iris apart by their petals, and draw the region of each.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from sklearn.datasets import load_iris
from sklearn.model_selection import train_test_split

from sklearn_arc import ARCSigmoidClassifier

iris = load_iris()
X, X_test, y, y_test = train_test_split(iris.data[:, 2:], iris.target, random_state=0)

model = ARCSigmoidClassifier().fit(X, y)
print(f"Accuracy on held-out rows: {model.score(X_test, y_test):.1%}")

# %%
# The boundaries are straight, as in logistic regression.
lengths, widths = np.meshgrid(np.linspace(0.5, 7.5, 500), np.linspace(0, 2.8, 300))
regions = model.predict(np.c_[lengths.ravel(), widths.ravel()]).reshape(lengths.shape)
colours = ListedColormap(["C0", "C1", "C2"])

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
ax.pcolormesh(lengths, widths, regions, cmap=colours, alpha=0.15)
for label, species in enumerate(iris.target_names):
    ax.scatter(*X[y == label].T, s=18, label=species)
ax.set(xlabel="Petal length (cm)", ylabel="Petal width (cm)")
ax.legend(loc="upper left")
plt.show()
