"""Without the compiled kernels a fit still works, and a large one says so."""

import importlib
import warnings
from types import SimpleNamespace

import pytest
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, show_versions
from sklearn_arc._kernels import loader, twins


@pytest.fixture
def load_failing(monkeypatch):
    """Return a way to load the kernels again, with their import raising an error."""
    earlier = dict(vars(loader))
    monkeypatch.delenv("SKLEARN_ARC_KERNELS", raising=False)

    def load(error):
        def fail(*names):
            raise error

        with monkeypatch.context() as patch:
            patch.setattr(importlib, "import_module", fail)
            importlib.reload(loader)
        loader._LARGE_FIT = 2000

    yield load
    vars(loader).update(earlier)


def warnings_of_a_fit(n_rows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert ARCSigmoidClassifier().fit(*make_data(2, n_rows, 5)).converged_
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("kind", [ImportError, TypeError, ValueError, OSError])
def test_the_first_large_fit_gives_the_reason(load_failing, kind, capsys):
    load_failing(kind("wrong signature"))
    reason = f"{kind.__name__}: wrong signature"
    assert loader.active is twins and warnings_of_a_fit(100) == []
    (message,) = warnings_of_a_fit(500)
    assert reason in message and warnings_of_a_fit(500) == []
    show_versions()
    assert f"compiled kernels: {reason}" in capsys.readouterr().out


def test_who_chose_numpy_is_not_warned(load_failing, monkeypatch):
    monkeypatch.setenv("SKLEARN_ARC_KERNELS", "numpy")
    load_failing(TypeError("wrong signature"))
    assert loader.active is twins and warnings_of_a_fit(500) == []


@pytest.mark.parametrize("n_running", [0, 1, 2])
@pytest.mark.parametrize("n_built", [0, 1, 2])
def test_wider_modules_are_imported_only_where_they_run(
    monkeypatch, n_running, n_built
):
    names, asked = ["._compiled", ".wide", ".wider"], []
    running = [name[1:] for name in names[1 : 1 + n_running]]

    def load(name, package):
        asked.append(name)
        if names.index(name) > n_built:
            raise ImportError("not built")
        return SimpleNamespace(name=name, faster_modules=running)

    monkeypatch.delenv("SKLEARN_ARC_KERNELS", raising=False)
    monkeypatch.setattr(loader, "import_module", load)
    kernels, failure = loader._choose()
    assert set(asked) <= set(names[: 1 + n_running])
    assert kernels.name == names[min(n_running, n_built)]
    assert bool(failure) == (n_built < n_running)
