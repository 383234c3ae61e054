"""The preconditioner improves where conjugate gradients need many products."""

import numpy as np
from support import tight_fit

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._rows.curvature import LocalCurvature


def test_blocks_take_more_rows_where_a_few_miss_rare_columns(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 300)) * (
        rng.random((8000, 300)) < 10 ** rng.uniform(-3.5, 0, 300)
    )
    X = 1000 * X @ np.linalg.qr(rng.normal(size=(300, 300)))[0]
    y = X @ rng.normal(size=300) / 5000 + rng.logistic(size=8000) > 0
    sizes, class_blocks = [], LocalCurvature.class_blocks

    def recorded(self, size):
        sizes.append(size)
        return class_blocks(self, size)

    monkeypatch.setattr(LocalCurvature, "class_blocks", recorded)
    model = ARCSigmoidClassifier("full", loss="log_loss").fit(X, y)
    assert sizes[0] < sizes[-1]
    assert model.loss_ < 1.0005 * tight_fit(X, y, loss="log_loss").loss_
