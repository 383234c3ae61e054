import os

import pytest
from hypothesis import settings
from support import STRATEGIES, make_data

from sklearn_arc import ARCSigmoidClassifier

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded", max_examples=40, derandomize=True, deadline=None, database=None
)
settings.load_profile("seeded")


@pytest.fixture(params=STRATEGIES)
def strategy(request):
    return request.param


@pytest.fixture(params=[2, 3], ids=["two-classes", "three-classes"])
def n_classes(request):
    return request.param


@pytest.fixture
def data(n_classes):
    return make_data(n_classes)


@pytest.fixture
def fit(strategy):
    """Fit by each strategy in turn."""

    def fit(X, y, sample_weight=None, **parameters):
        return ARCSigmoidClassifier(strategy, **parameters).fit(X, y, sample_weight)

    return fit
