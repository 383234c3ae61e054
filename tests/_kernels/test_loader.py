"""Without the compiled kernels a fit still works, and a large one says so."""

import importlib
import warnings
from types import SimpleNamespace

import pytest
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, show_versions
from sklearn_arc._kernels import loader, twins
from sklearn_arc._kernels.digest import digest_of_sources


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


@pytest.mark.parametrize(
    ("digest", "advice"), [("a clone's", "pip install -e ."), (None, "--no-cache-dir")]
)
def test_the_advice_suits_the_copy(load_failing, monkeypatch, digest, advice):
    load_failing(ImportError())
    monkeypatch.setattr(loader, "digest_of_sources", lambda folder: digest)
    assert advice in warnings_of_a_fit(500)[0]


def test_a_misspelt_choice_of_kernels_is_pointed_out(monkeypatch):
    monkeypatch.setenv("SKLEARN_ARC_KERNELS", "NumPy")
    with pytest.warns(RuntimeWarning, match="NumPy is ignored"):
        loader._choose()


def test_who_chose_numpy_is_not_warned(load_failing, monkeypatch):
    monkeypatch.setenv("SKLEARN_ARC_KERNELS", "numpy")
    load_failing(TypeError("wrong signature"))
    assert loader.active is twins and warnings_of_a_fit(500) == []


@pytest.fixture
def choose(monkeypatch):
    """Return a way to choose among mock modules, given each one's sources' digest."""

    def choose(built, running):
        def load(name, package):
            assert name[1:] in ["_compiled", *running], "This would crash."
            if (digest := built[name[1:]]) == "damaged":
                raise ImportError("damaged")
            return SimpleNamespace(name=name[1:], faster_modules=running, digest=digest)

        monkeypatch.delenv("SKLEARN_ARC_KERNELS", raising=False)
        monkeypatch.setattr(loader, "import_module", load)
        monkeypatch.setattr(loader, "find_spec", lambda name, _: name[1:] in built)
        monkeypatch.setattr(loader, "digest_of_sources", lambda folder: "new")
        kernels, failure = loader._choose()
        return getattr(kernels, "name", kernels), failure

    return choose


@pytest.mark.parametrize(
    ("built", "expected"),
    [
        ([], ["_compiled", "_compiled", "_compiled"]),
        (["wide"], ["_compiled", "wide", "wide"]),
        (["wider"], ["_compiled", "_compiled", "wider"]),
        (["wide", "wider"], ["_compiled", "wide", "wider"]),
    ],
)
def test_any_build_runs_on_any_processor_without_complaint(choose, built, expected):
    modules = dict.fromkeys(["_compiled", *built], "new")
    chosen = [choose(modules, ["wide", "wider"][:count]) for count in range(3)]
    assert chosen == [(name, None) for name in expected]


@pytest.mark.parametrize(("fault", "word"), [("old", "sources"), ("damaged",) * 2])
def test_a_stale_or_damaged_module_is_reported_and_not_used(choose, fault, word):
    kernels, failure = choose({"_compiled": "new", "wide": fault}, ["wide"])
    assert kernels == "_compiled" and word in failure
    kernels, failure = choose({"_compiled": fault, "wide": "new"}, ["wide"])
    assert kernels is twins and word in failure


def test_the_digest_follows_every_kind_of_source(tmp_path):
    digests = [digest_of_sources(tmp_path)]
    for name in ("_processor.h", "_compiled.pyx", "_loss.pxi"):
        for text in ("a", "b"):
            (tmp_path / name).write_text(text)
            digests.append(digest_of_sources(tmp_path))
    assert digests[0] is None and len(set(digests)) == 7


@pytest.mark.parametrize("built", [[], ["wide"]])
def test_a_build_for_another_processor_is_pointed_out(monkeypatch, capsys, built):
    kernels = SimpleNamespace(instructions="SSE2", faster_modules=["wide"])
    monkeypatch.setattr(loader, "active", kernels)
    monkeypatch.setattr(loader, "find_spec", lambda name, _: name[1:] in built)
    show_versions()
    assert ("would use wider" in capsys.readouterr().out) == (not built)
