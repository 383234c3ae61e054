"""Rows keep their labels and weights after a merge, a shuffle or set_index."""

import time
from itertools import count

import numpy as np
import pytest
from dask_support import as_frame, fit, make_data
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arc import ARCSigmoidClassifier

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
da = pytest.importorskip("dask.array")

FRAME, NAMES = as_frame(*make_data(n_rows=600, n_features=3))
FRAME = FRAME.assign(key=np.arange(600) % 7, weight=1.0 + np.arange(600) % 5)
KEYS = {"key": range(7)}
STEPS = {
    "merge": lambda f: f.merge(dd.from_dict(KEYS, 2), on="key", broadcast=False),
    "broadcast": lambda f: f.merge(dd.from_dict(KEYS, 2), on="key", broadcast=True),
    "shuffle": lambda f: f.shuffle("key"),
    "set_index": lambda f: f.set_index("key"),
    "sort": lambda f: f.sort_values("key"),
}


def parts(frame):
    return frame[NAMES], frame.label, frame.weight


@pytest.fixture(scope="module")
def expected():
    return ARCSigmoidClassifier().fit(*parts(FRAME))


@pytest.fixture
def lazy():
    """Return the frame, with partitions that are ready in a new order each time."""
    rng = np.random.default_rng(0)

    def dawdle(partition):
        time.sleep(0.003 * rng.random())
        return partition

    with dask.config.set(num_workers=3):
        yield dd.from_pandas(FRAME, 3).map_partitions(dawdle, meta=FRAME[:0])


def assert_right(given, expected):
    model = ARCSigmoidClassifier().fit(*given)
    assert_allclose(model.loss_, expected.loss_, rtol=1e-3)
    assert model.score(*given) == pytest.approx(expected.score(*parts(FRAME)), abs=0.01)


@pytest.mark.parametrize("step", STEPS)
def test_frames(lazy, step, expected):
    assert_right(parts(STEPS[step](lazy)), expected)


@pytest.mark.parametrize(("step", "n_arrays"), [("merge", 3), ("set_index", 1)])
def test_arrays_made_from_frames(lazy, step, n_arrays, expected):
    given = parts(STEPS[step](lazy))
    arrays = [part.to_dask_array(lengths=True) for part in given[:n_arrays]]
    given = [*arrays, *given[n_arrays:]]
    # Dask 2025.1 sometimes chooses other boundaries for other columns.
    if all(arrays[0].chunks[0] == _lengths(part) for part in given[n_arrays:]):
        assert_right(given, expected)
    else:
        with pytest.raises(ValueError, match="different orders"):
            fit(*given)


def _lengths(series):
    return series.to_dask_array(lengths=True).chunks[0]


@pytest.mark.parametrize("rechunked", [0, 1])
def test_a_rechunked_array_keeps_its_rows_after_a_shuffle(lazy, rechunked, expected):
    given = [part.to_dask_array(lengths=True) for part in parts(STEPS["merge"](lazy))]
    given[rechunked] = given[rechunked].rechunk({0: (100, 200, 300)})
    assert given[0].numblocks[0] == given[1].numblocks[0]
    assert given[0].chunks[0] != given[1].chunks[0]
    assert_right(given, expected)


def test_sorts_with_different_boundaries_are_refused(lazy):
    first, second = (lazy.set_index("key", divisions=[0, k, 5, 6]) for k in (1, 3))
    with pytest.raises(ValueError, match="different partitions.*persist"):
        fit(first[NAMES].to_dask_array(), second.label)


@pytest.mark.parametrize("step", ["merge", "broadcast", "set_index"])
def test_files_that_the_optimiser_groups_by_the_columns_read(tmp_path, step, expected):
    dd.from_pandas(FRAME, 6).to_parquet(tmp_path)
    given = parts(STEPS[step](dd.read_parquet(tmp_path)))
    right = expected.score(*parts(FRAME))
    assert expected.score(*given) == pytest.approx(right)
    with pytest.raises(ValueError, match="persist"):
        ARCSigmoidClassifier().fit(*(part.values for part in given))


def test_validation_rows(lazy):
    def losses(frame):
        held_out = dict(
            zip(("X_val", "y_val", "sample_weight_val"), parts(frame), strict=True)
        )
        model = ARCSigmoidClassifier().fit(*parts(FRAME), **held_out)
        return model.history_["validation_loss"]

    assert_allclose(losses(STEPS["merge"](lazy)), losses(FRAME))


def test_the_order_is_repeatable(lazy, expected):
    margins = expected.decision_function(lazy.shuffle("key")[NAMES])
    stable = lazy.shuffle("key", shuffle_method="tasks").compute()
    for _ in range(3):
        assert_allclose(margins.compute(), expected.decision_function(stable[NAMES]))


@pytest.mark.parametrize("step", ["merge", "set_index"])
def test_one_side_in_memory_is_refused_until_persisted(lazy, step, expected):
    X, y, _ = parts(moved := STEPS[step](lazy))
    for given in [(X, y.compute()), (X.compute(), y), (X, lazy.label)]:
        with pytest.raises(ValueError, match="different orders.*persist"):
            fit(*given)
    X, y, weights = parts(moved.persist())
    assert_right((X, y.compute(), weights), expected)


def test_a_unique_sorted_index_settles_the_order(lazy, expected):
    lazy = lazy.assign(row=lazy.x0 + lazy.index.to_series() * 1e-7).set_index("row")
    X, y, weights = parts(lazy)
    assert_right((X, y.compute(), weights.compute()), expected)


def test_a_shuffle_that_only_feeds_the_weights(lazy):
    weights = lazy.weight / lazy.key.nunique()
    model = ARCSigmoidClassifier().fit(lazy[NAMES], lazy.label, weights)
    same = ARCSigmoidClassifier().fit(lazy[NAMES], lazy.label, FRAME.weight / 7)
    assert_array_equal(model.coef_, same.coef_)


def test_an_index_that_only_counts_rows_proves_nothing(lazy):
    lazy = lazy.reset_index(drop=True)
    merged = lazy.merge(dd.from_dict(KEYS, 2), on="key", how="left", broadcast=True)
    with pytest.raises(ValueError, match="different orders"):
        fit(lazy[NAMES], merged.label)


def reordered(seed, n_partitions=3, frame=FRAME):
    rows = frame.sample(frac=1, random_state=seed)
    return dd.from_pandas(rows, n_partitions, sort=False).persist()


@pytest.mark.parametrize("index", [FRAME.index, FRAME.index.map("row {}".format)])
def test_parts_that_were_reordered_apart_are_refused_by_their_index(index, expected):
    frame = FRAME.set_index(index)
    X, y, weights = parts(reordered(0, frame=frame))
    _, other_y, other_weights = parts(reordered(1, 2, frame))
    for given in [(X, other_y), (X, other_y.compute()), (X, y, other_weights)]:
        for method in (ARCSigmoidClassifier().fit, expected.score):
            with pytest.raises(ValueError, match="same entries in different orders"):
                method(*given)
    # The same order, however it is cut into partitions, is accepted.
    assert_right((X, reordered(0, 2, frame).label, weights.compute()), expected)


def test_a_default_index_beside_a_reordered_one_only_warns(expected):
    X, y, weights = parts(reordered(0))
    rebuilt = dd.from_pandas(y.compute().reset_index(drop=True), 2)
    with pytest.warns(UserWarning, match="same entries in different orders") as caught:
        assert_right((X, rebuilt, weights), expected)
    assert caught[0].filename == __file__


def test_unrelated_indexes_are_matched_by_position(expected):
    X, y, weights = parts(reordered(0))
    y.index += 1000
    assert_right((X, y, weights.reset_index(drop=True)), expected)


@pytest.mark.parametrize("moving", range(3))
def test_rows_that_come_in_a_new_order_each_time_are_refused(moving):
    seeds = count()
    given = [da.from_array(part.to_numpy(), chunks=300) for part in parts(FRAME)]
    given[moving] = given[moving].map_blocks(
        lambda block: np.random.default_rng(next(seeds)).permutation(block), dtype=float
    )
    with pytest.raises(ValueError, match="their order, changed between passes"):
        fit(*given)


def test_a_dask_that_names_its_shuffles_differently_is_refused(monkeypatch, expected):
    from dask.dataframe.dask_expr._shuffle import TaskShuffle

    monkeypatch.setattr(TaskShuffle, "_funcname", "exchange", raising=False)
    moved = dd.from_pandas(FRAME, 4).shuffle("key", shuffle_method="tasks")
    X, y, _ = parts(moved)
    with pytest.raises(ValueError, match="cannot tell with this version of Dask"):
        fit(X, y.compute().to_numpy())
    assert_right(parts(moved.persist()), expected)
