import math

import numpy as np
import pytest

from sklearn_arc import hessian_sample_size

SUM = {"hessian_bound": 2.0, "n_unknowns": 30, "n_samples": 10**6}


@pytest.mark.parametrize("accuracy", [0.05, 0.3, 7.0])
def test_sample_size_is_the_papers_bound(accuracy):
    r = 2 / accuracy
    expected = math.ceil(4 * r * (2 * r + 1 / 3) * math.log(2 * 30 / 0.05))
    assert hessian_sample_size(accuracy, failure_probability=0.05, **SUM) == expected


def test_sample_size_stays_between_one_and_all():
    sizes = [hessian_sample_size(accuracy, **SUM) for accuracy in (0, 1e-300, 1e300)]
    assert sizes == [10**6, 10**6, 1]


@pytest.mark.parametrize(
    "changes",
    [
        {"accuracy": -1},
        {"hessian_bound": np.nan},
        {"n_unknowns": 0},
        {"n_samples": 2.5},
        {"failure_probability": 1},
    ],
)
def test_sample_size_names_a_bad_argument(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        hessian_sample_size(**{"accuracy": 0.1, **SUM, **changes})
