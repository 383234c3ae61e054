"""Masks, NaN, text and identifiers are refused by name."""

import numpy as np
import pytest
from scipy import sparse
from sklearn import config_context
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV
from sklearn_arc._inputs.labels import check_class_count


@pytest.fixture(params=["fit", "cv", "validation", "score"])
def use(request):
    """Return one of the ways to pass rows, labels and weights."""
    good = make_data(2)
    model = ARCSigmoidClassifier().fit(*good)
    return {
        "fit": model.fit,
        "cv": ARCSigmoidClassifierCV(Cs=2, cv=2).fit,
        "validation": lambda X, y, weights: model.fit(
            *good, X_val=X, y_val=y, sample_weight_val=weights
        ),
        "score": model.score,
    }[request.param]


def floats():
    X, y = make_data(2)
    return [X, y.astype(float), np.ones(len(y))]


@pytest.mark.parametrize(("place", "name"), [(0, "X"), (1, "y"), (2, "sample_weight")])
def test_masked_values(use, place, name):
    given = floats()
    given[place] = np.ma.array(given[place], mask=False)
    use(*given)
    given[place][3] = np.ma.masked
    with pytest.raises(ValueError, match=f"{name}(_val)? has masked values"):
        use(*given)


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_nan_is_named_though_assumed_away(use, place, value, name):
    given = floats()
    given[place][3] = value
    with config_context(assume_finite=True), pytest.raises(ValueError, match=name):
        use(*given)


def test_sparse_nan_is_named_though_assumed_away(use):
    X, y, weights = floats()
    X[3, 1] = np.nan
    with config_context(assume_finite=True), pytest.raises(ValueError, match="NaN"):
        use(sparse.csr_array(X), y, weights)


COLUMNS = {"age": [30, 40, 50, 60], "sector": ["1", "farming", "1", "mining"]}


@pytest.mark.parametrize(
    ("library", "make"),
    [
        ("pandas", lambda pd: pd.DataFrame(COLUMNS)),
        ("pandas", lambda pd: pd.DataFrame(COLUMNS).astype({"sector": "category"})),
        ("pandas", lambda pd: pd.DataFrame(COLUMNS).convert_dtypes()),
        ("polars", lambda pl: pl.DataFrame(COLUMNS)),
        ("pyarrow", lambda pa: pa.table(COLUMNS)),
        ("dask.dataframe", lambda dd: dd.from_dict(COLUMNS, npartitions=1)),
    ],
)
def test_a_frames_text_column(library, make):
    frame = make(pytest.importorskip(library))
    with pytest.raises(ValueError, match="'sector'.*'farming'.*OneHotEncoder"):
        ARCSigmoidClassifier().fit(frame, [0, 1, 0, 1])


@pytest.mark.parametrize("store", [list, np.array, lambda X: np.array(X, object)])
def test_an_arrays_text_column(store):
    model = ARCSigmoidClassifier().fit([[0, 1], [1, 0]], [0, 1])
    with pytest.raises(ValueError, match="text.* in column 1 "):
        model.predict(store([[1.5, "farming"]]))


def test_a_column_of_dates():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"x": [1.0, 2.0], "day": pd.date_range("2020", periods=2)})
    with pytest.raises(ValueError, match="dates or times in column 'day'"):
        ARCSigmoidClassifier().fit(frame, [0, 1])


@pytest.mark.parametrize("estimator", [ARCSigmoidClassifier, ARCSigmoidClassifierCV])
@pytest.mark.parametrize("kind", [int, float, str])
@pytest.mark.parametrize("n_rows", [10_000, 50_000])
def test_identifiers(estimator, kind, n_rows):
    with pytest.raises(ValueError, match="identifiers.*rows times classes is 50,0"):
        estimator().fit(np.ones((n_rows, 1)), np.arange(n_rows).astype(kind))


def test_identifiers_that_repeat():
    with pytest.raises(ValueError, match="4,000,000,000.*identifiers"):
        ARCSigmoidClassifier().fit(np.ones((300_000, 1)), np.arange(300_000) // 5)


@pytest.mark.parametrize(
    ("n_classes", "n_rows", "n_rows_held"),
    [
        (1000, 3000, 3000),
        (500, 200_000, 200_000),
        (1000, 1_300_000, 1_300_000),
        (1000, 10**9, 10**6),
    ],
)
def test_real_problems_are_within_the_limit(n_classes, n_rows, n_rows_held):
    check_class_count(n_classes, n_rows, n_rows_held)
    with pytest.raises(ValueError, match="rows times classes"):
        check_class_count(10**4 * n_classes, n_rows, n_rows_held)
