"""Fits on a local Dask cluster of two worker processes, and on a memory map.

python benchmarks/dask_cluster.py DATA_FOLDER [counts] [dask-ml] [zarr] [memmap]

counts    rounds of tasks and bytes moved on persisted covtype
dask-ml   time and accuracy there, against dask-ml's LogisticRegression
zarr      a generated Zarr set, several times the workers' memory limit
memmap    the memory that a fit allocates on a generated np.memmap
"""

from __future__ import annotations

import argparse
import pickle
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.utils import key_split
from datasets import load
from distributed import Client, LocalCluster
from scipy.special import expit

from sklearn_arc import ARCSigmoidClassifier

N_FEATURES = 50
PART_ROWS = 50_000
TRUE_COEF = np.random.default_rng(0).standard_normal(N_FEATURES) / 3


class Round(NamedTuple):
    name: str
    #: Pickled sizes: the graph that the client sent, and the results that it got.
    sent: int
    received: int


class CountingClient(Client):
    rounds: list[Round] | None = None

    def get(self, graph: Any, keys: Any, **options: Any) -> Any:
        results = super().get(graph, keys, **options)
        if self.rounds is not None and options.get("sync", True):
            sizes = len(pickle.dumps(graph)), len(pickle.dumps(results))
            # With many chunks, a round ends in tasks that add up its results.
            name = next(n for n in map(key_split, reversed(graph)) if n != "arc_sum")
            self.rounds.append(Round(name, *sizes))
        return results


@contextmanager
def two_workers(memory_limit: Any = "auto") -> Iterator[CountingClient]:
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=memory_limit,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, CountingClient(cluster) as client:
        yield client


def persisted(client: Client, X: Any, y: Any, n_chunks: int) -> list[da.Array]:
    """Put equal chunks on the workers in turn, each with its labels."""
    workers, arrays = sorted(client.nthreads()), []
    for array in (X, y):
        blocks = []
        for index, part in enumerate(np.array_split(array, n_chunks)):
            future = client.scatter(part, workers=workers[index % 2], hash=False)
            blocks.append(da.from_delayed(future, part.shape, part.dtype))
        arrays.append(da.concatenate(blocks).persist())
    client.compute([array.sum() for array in arrays], sync=True)
    return arrays


def bytes_sent_by_workers(client: Client) -> int:
    totals = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    return sum(totals.values())


def counted_fit(client: CountingClient, X: Any, y: Any) -> ARCSigmoidClassifier:
    """Fit, and print what the set-up and an iteration took."""
    rounds = client.rounds = []
    before = bytes_sent_by_workers(client)
    model = ARCSigmoidClassifier().fit(X, y)
    client.rounds = None
    names = [entry.name.removeprefix("arc_") for entry in rounds]
    first = names.index("evaluate") + 1
    print(f"  {model.n_iter_} iterations, {len(rounds)} rounds: {dict(Counter(names))}")
    for label, part, count in (
        ("set-up", rounds[:first], 1),
        ("an iteration", rounds[first:], model.n_iter_),
    ):
        print(
            f"  {label}: {len(part) / count:.1f} rounds, "
            f"{sum(entry.sent for entry in part) / count / 1e3:,.0f} kB of graphs, "
            f"{sum(entry.received for entry in part) / count / 1e3:,.0f} kB of results"
        )
    moved = bytes_sent_by_workers(client) - before
    print(f"  workers sent {moved / 1e6:.1f} MB in all, to the client and each other")
    return model


def counts(options: argparse.Namespace) -> None:
    for name in ("covtype-std", "covtype-std-all"):
        data = load(name, options.folder)
        print(f"{name}: {data.X.shape}, {data.X.nbytes / 1e6:.0f} MB")
        with two_workers() as client:
            model = counted_fit(client, *persisted(client, data.X, data.y, 8))
        local = ARCSigmoidClassifier().fit(data.X, data.y)
        for label, fitted in (("Dask", model), ("in memory", local)):
            accuracy = fitted.score(data.X_test, data.y_test)
            print(f"  {label}: F {fitted.loss_:.6f}, test accuracy {accuracy:.4f}")


def against_dask_ml(options: argparse.Namespace) -> None:
    from dask_ml.linear_model import LogisticRegression

    models = {"ARCSigmoidClassifier": ARCSigmoidClassifier()}
    models |= {f"dask-ml {s}": LogisticRegression(solver=s) for s in options.solvers}
    data = load("covtype-std", options.folder)
    X, y = data.X[: options.rows], data.y[: options.rows]
    print(f"covtype-std: {X.shape}, median of {options.repeats} fits after a warm-up")
    with two_workers() as client:
        small = persisted(client, X[:2000], y[:2000], 2)
        whole = persisted(client, X, y, 8)
        for name, model in models.items():
            model.fit(*small)  # Workers import and compile.
            seconds = median(timed(model, *whole) for _ in range(options.repeats))
            accuracy = np.mean(np.asarray(model.predict(data.X_test)) == data.y_test)
            print(
                f"  {name}: {seconds:.2f} s, test accuracy {accuracy:.4f}", flush=True
            )


def timed(model: Any, X: Any, y: Any) -> float:
    started = perf_counter()
    model.fit(X, y)
    return perf_counter() - started


def generated_part(seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed + 1)
    X = rng.standard_normal((PART_ROWS, N_FEATURES))
    return X, (rng.random(PART_ROWS) < expit(X @ TRUE_COEF)).astype(np.int8)


def count_parts(options: argparse.Namespace) -> int:
    return round(options.gigabytes * 1e9 / (8 * N_FEATURES * PART_ROWS))


def print_error(model: ARCSigmoidClassifier) -> None:
    error = np.abs(model.coef_[0] - TRUE_COEF).max()
    print(f"  converged {model.converged_}, largest coefficient error {error:.4f}")


def write_zarr(folder: str, n_parts: int) -> list[da.Array]:
    import zarr

    shapes = {"X": ((N_FEATURES,), "f8"), "y": ((), "i1")}
    stores = [
        zarr.create_array(
            Path(folder, name),
            shape=(n_parts * PART_ROWS, *columns),
            chunks=(PART_ROWS, *columns),
            dtype=dtype,
            compressors=None,
        )
        for name, (columns, dtype) in shapes.items()
    ]
    for index in range(n_parts):
        for store, part in zip(stores, generated_part(index), strict=True):
            store.blocks[index] = part
    return [da.from_zarr(store) for store in stores]


def out_of_core(options: argparse.Namespace) -> None:
    with TemporaryDirectory() as folder:
        X, y = write_zarr(folder, count_parts(options))
        print(
            f"Zarr: {X.shape} in {X.npartitions} chunks, {X.nbytes / 1e9:.1f} GB, "
            f"workers limited to {options.memory_limit} each"
        )
        with two_workers(options.memory_limit) as client:
            workers, started = set(client.nthreads()), perf_counter()
            print_error(counted_fit(client, X, y))
            seconds = perf_counter() - started
            restarted = len(workers - set(client.nthreads()))
            print(f"  {seconds:.0f} s, {restarted} workers restarted")


def memmap(options: argparse.Namespace) -> None:
    n_rows = count_parts(options) * PART_ROWS
    print(f"np.memmap: {n_rows:,} rows, {options.gigabytes} GB")
    with TemporaryDirectory() as folder:
        path, labels = Path(folder, "X.bin"), []
        with path.open("wb") as file:
            for X, y in map(generated_part, range(count_parts(options))):
                X.tofile(file)
                labels.append(y)
        X = np.memmap(path, np.float64, "r", shape=(n_rows, N_FEATURES))
        y = np.concatenate(labels)
        tracemalloc.start()
        model = ARCSigmoidClassifier().fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    print_error(model)
    print(f"  peak allocation {peak / 1e6:.0f} MB, {peak / n_rows:.0f} bytes a row")


PARTS = {
    "counts": counts,
    "dask-ml": against_dask_ml,
    "zarr": out_of_core,
    "memmap": memmap,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--gigabytes", type=float, default=3.0, help="generated data")
    parser.add_argument("--memory-limit", default="500MB", help="of a worker (zarr)")
    parser.add_argument("--solvers", nargs="+", default=["admm", "lbfgs"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--rows", type=int, help="use only so many rows (dask-ml)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {list(PARTS)}")
    for part in options.parts or PARTS:
        PARTS[part](options)


if __name__ == "__main__":
    main()
