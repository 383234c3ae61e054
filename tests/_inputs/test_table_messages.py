"""Errors and warnings about raw tables name every faulty column, and the way out."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import make_data, replaced

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV
from sklearn_arc._inputs import diagnosis

X, y = make_data(2, n_rows=60, n_features=3)
GOOD = dict(zip(["age", "mass", "dose"], X.T.tolist(), strict=True))


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def table(request):
    """Return a way to make the good table with some columns replaced."""
    library = pytest.importorskip(request.param)
    make = library.table if request.param == "pyarrow" else library.DataFrame
    return lambda **columns: make(GOOD | columns)


def with_cell(name, value, kind=float):
    return [value if row == 7 else kind(cell) for row, cell in enumerate(GOOD[name])]


def message_of(call, *arguments):
    with pytest.raises(ValueError) as caught:
        call(*arguments)
    return str(caught.value)


def fit(X):
    return ARCSigmoidClassifier().fit(X, y)


@pytest.mark.parametrize("use", ["fit", "search", "validation", "predict", "score"])
def test_every_missing_or_infinite_value_is_located(table, use):
    model = fit(table())
    call = {
        "fit": fit,
        "search": lambda X: ARCSigmoidClassifierCV(Cs=2, cv=2).fit(X, y),
        "validation": lambda X: model.fit(table(), y, X_val=X, y_val=y),
        "predict": model.predict,
        "score": lambda X: model.score(X, y),
    }[use]
    bad = table(
        age=with_cell("age", None), mass=[np.inf] * 60, dose=with_cell("dose", np.nan)
    )
    missing, infinite = message_of(call, bad).splitlines()
    assert missing.startswith("Input X_val " if use == "validation" else "Input X ")
    assert "columns 'age' (1 row), 'dose' (1 row)." in missing
    assert "infinity in column 'mass' (60 rows)." in infinite


def test_one_message_holds_every_kind_of_fault(table):
    bad = table(
        age=with_cell("age", None),
        mass=with_cell("mass", "3,750", str),
        island=["north", None] * 30,
        colour=["grey"] * 60,
        day=["2024-01-31"] * 60,
    )
    text, misread, dates, missing = message_of(fit, bad).splitlines()
    assert "'island' (such as 'north'), 'colour' (such as 'grey')" in text
    assert "skrub.tabular_pipeline(model)" in text
    assert "'mass' (such as '3,750')" in misread and "OneHot" not in misread
    assert "'day'" in dates and "'age'" in missing


def test_text_is_named_at_predict(table):
    bad = table(dose=with_cell("dose", "?", str))
    assert "'dose' (such as '?')" in message_of(fit(table()).predict, bad)


@pytest.mark.parametrize("cell", ["3,75", "$1,200.50", "12 %", "1 000", "(7)", "−2"])
def test_formatted_numbers_are_not_called_text(cell):
    message = message_of(fit, pd.DataFrame(GOOD | {"mass": cell}))
    assert repr(cell) in message and "decimal" in message and "OneHot" not in message


def test_ten_columns_are_named_and_the_rest_counted():
    message = message_of(fit, pd.DataFrame({f"c{j}": ["a"] * 60 for j in range(13)}))
    assert "'c9' (such as 'a') and 3 more" in message and "c10" not in message


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, np.ndarray.tolist])
def test_columns_without_names_are_numbered(form):
    bad = form(replaced(X, (slice(2), [0, 2]), np.nan))
    for call in (fit, fit(X).predict):
        assert "columns 0 (2 rows), 2 (2 rows)" in message_of(call, bad)


def test_other_errors_about_a_column_give_its_name():
    bad = pd.DataFrame(GOOD | {"mass": with_cell("mass", 1e200)})
    assert "'mass'" in message_of(fit, bad)


def test_a_dask_frame_names_its_first_column_with_a_missing_value():
    dd = pytest.importorskip("dask.dataframe")
    bad = dd.from_dict(GOOD | {"mass": with_cell("mass", np.nan)}, npartitions=2)
    assert "'mass'" in message_of(fit, bad)


def test_good_input_is_never_inspected(table, monkeypatch):
    monkeypatch.setattr(diagnosis, "columns_of", None)
    assert fit(table()).score(table(), y) > 0.6


@pytest.mark.parametrize(
    ("written", "read"), [(";", ","), ("\t", ","), ("|", ","), (" ", ","), (",", ";")]
)
@pytest.mark.parametrize("header", [True, False])
def test_a_wrong_separator_is_recognised(written, read, header):
    text = pd.DataFrame(GOOD).to_csv(sep=written, index=False)
    text = text if header else "1" + written + "2" + written + text[text.index("\n") :]
    frame = pd.read_csv(io.StringIO(text), sep=read)
    assert f"sep={written!r}" in message_of(fit, frame)
    assert "separator" in message_of(fit, frame.iloc[:, :-1])


@pytest.mark.parametrize("cell", ["3,750", "well, maybe", "two words"])
def test_a_lone_column_is_not_always_a_wrong_separator(cell):
    assert "separator" not in message_of(fit, pd.DataFrame({"note": [cell] * 60}))


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("slip", ["LARGE", "Large ", " large"])
@pytest.mark.parametrize(
    "model", [ARCSigmoidClassifier(), ARCSigmoidClassifierCV(Cs=[1], cv=2)], ids=str
)
def test_a_rare_spelling_warns_once_and_stays_a_class(model, slip):
    labels = replaced(np.where(y, "Large", "Small"), [3, 4], slip, object)
    with pytest.warns(UserWarning) as caught:
        model.fit(X, labels)
    assert [warning.filename for warning in caught] == [__file__]
    assert f"{slip!r} (for 'Large')" in str(caught[0].message)
    assert slip in model.classes_


@pytest.mark.parametrize(
    "labels",
    [["a"] * 58 + ["A"] * 2, ["Aa", "AA", "aa"] * 20, ["no"] * 58 + ["not"] * 2],
)
def test_legitimate_classes_do_not_warn(labels):
    assert set(ARCSigmoidClassifier().fit(X, labels).classes_) == set(labels)
