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


@pytest.mark.parametrize("runs_avx2", [False, True])
@pytest.mark.parametrize("is_built", [False, True])
def test_avx2_is_imported_only_where_it_runs(monkeypatch, runs_avx2, is_built):
    baseline, avx2, asked = SimpleNamespace(runs_avx2=runs_avx2), object(), []

    def load(name, package):
        asked.append(name)
        if name == "._compiled_avx2" and not is_built:
            raise ImportError("not built")
        return baseline if name == "._compiled" else avx2

    monkeypatch.delenv("SKLEARN_ARC_KERNELS", raising=False)
    monkeypatch.setattr(loader, "import_module", load)
    kernels, failure = loader._choose()
    assert ("._compiled_avx2" in asked) == runs_avx2
    assert kernels is (avx2 if runs_avx2 and is_built else baseline)
    assert bool(failure) == (runs_avx2 and not is_built)
