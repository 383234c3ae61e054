"""The benchmark data: real sets read from a folder, as people use them."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tables
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

TWO_CLASS_SETS = (
    "a9a",
    "w8a",
    "ijcnn1",
    "htru2",
    "cina0",
    "covtype",
    "mnist",
    "news20",
)
SMALL_SETS = ("mushrooms", "phishing", "reged0", "cancer-std")
MANY_CLASS_SETS = ("covtype-std-all", "mnist-all", "news20-all")


class Split(NamedTuple):
    X: Any
    X_test: Any
    y: np.ndarray
    y_test: np.ndarray


def load(name: str, folder: Path) -> Split:
    """Return a shuffled 80/20 split of the named set.

    The suffix ``-std`` standardises the columns, and ``-all`` keeps every class.
    """
    base, *suffixes = name.split("-")
    X, y = read(base, folder, suffixes)
    split = Split(*train_test_split(X, y, test_size=0.2, random_state=0))
    return standardised(split) if "std" in suffixes else split


def read(base: str, folder: Path, suffixes: Any = ()) -> tuple[Any, np.ndarray]:
    """Return the rows and labels of a set, without its official test part."""
    if base == "cancer":
        return load_breast_cancer(return_X_y=True)
    stored = np.load(Path(folder) / f"{base}.npz")
    all_classes = "all" in suffixes
    if base == "news20":
        parts = stored["data"].astype(float), stored["indices"], stored["indptr"]
        counts = sparse.csr_matrix(parts, shape=tuple(stored["shape"]))
        labels = stored["group" if all_classes else "y"]
        return TfidfTransformer().fit_transform(counts), labels
    X, y = np.ascontiguousarray(stored["X"], dtype=float), stored["y"].astype(int)
    if base == "mnist":
        return X / 255, y if all_classes else 1 - y % 2
    if base == "covtype":
        return X, y if all_classes else (y == 2).astype(int)
    return (sparse.csr_matrix(X) if base in ("a9a", "w8a") else X), y


def suite_names(folder: Path) -> list[str]:
    return sorted(path.stem for path in (Path(folder) / "suite").glob("*.npz"))


def read_suite(name: str, folder: Path) -> tuple[Any, np.ndarray]:
    """Return a set of the suite, or the digits. Counts become tf-idf."""
    if name == "digits":
        return load_digits(return_X_y=True)
    stored = np.load(Path(folder) / "suite" / f"{name}.npz")
    y = stored["y"].astype(int)
    if "X" in stored:
        return np.ascontiguousarray(stored["X"], dtype=float), y
    parts = stored["data"].astype(float), stored["indices"], stored["indptr"]
    X = sparse.csr_matrix(parts, shape=tuple(stored["shape"]))
    is_counts = X.data.max() > 1
    return TfidfTransformer().fit_transform(X) if is_counts else X, y


def suite_splits(name: str, folder: Path) -> dict[str, Split]:
    """Return a stratified 70/30 split: standardised, and if it is dense also raw.

    banking77's embeddings keep their own split, and are fitted as they are, in float32.
    ``banking2`` sets their largest class against the rest.
    """
    if name in ("banking77", "banking2"):
        stored = np.load(Path(folder) / "banking77.npz")
        rows = (stored[key].astype(np.float32) for key in ("X", "X_test"))
        labels = [stored["y"], stored["y_test"]]
        if name == "banking2":
            largest = np.bincount(labels[0]).argmax()
            labels = [1 * (part == largest) for part in labels]
        return {"float32": Split(*rows, *labels)}
    X, y = read_suite(name, folder)
    split = Split(*train_test_split(X, y, test_size=0.3, random_state=0, stratify=y))
    if sparse.issparse(X):
        return {"std": split}
    return {"std": standardised(split), "raw": split}


def load_any(name: str, folder: Path) -> Split:
    """Return a set of the suite, standardised, or else what ``load`` returns."""
    if name in suite_names(folder):
        return suite_splits(name, folder)["std"]
    return load(name, folder)


def table_names() -> list[str]:
    return sorted(tables.TABLES)


def table_splits(name: str, folder: Path | None = None) -> dict[str, Split]:
    """Return a stratified 70/30 split of an encoded table, in each of three forms.

    The forms are CSR, the same numbers as a dense array, and a dense array in which
    every column is standardised. The tables need no folder.
    """
    frame, labels = tables.read_table(name)
    y = np.unique(labels, return_inverse=True)[1]
    strata = y if np.bincount(y).min() > 1 else None
    *frames, y, y_test = train_test_split(
        frame, y, test_size=0.3, random_state=0, stratify=strata
    )
    csr = Split(*tables.encoded(*frames), y, y_test)
    dense = csr._replace(X=csr.X.toarray(), X_test=csr.X_test.toarray())
    return {"csr": csr, "dense": dense, "std": standardised(dense)}


def standardised(split: Split) -> Split:
    scaler = StandardScaler().fit(split.X)
    return split._replace(
        X=scaler.transform(split.X), X_test=scaler.transform(split.X_test)
    )
