import inspect
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from rosenbrock import solve, through_scipy
from scipy.optimize import rosen

from sklearn_arc._minimize import monitor


def test_both_callback_forms():
    points, results = [], []
    r = through_scipy(callback=points.append)
    through_scipy(
        callback=lambda intermediate_result: results.append(intermediate_result)
    )
    assert [rosen(x) for x in points] == list(r.history["loss"])
    assert [seen.fun for seen in results] == list(r.history["loss"])
    assert (results[-1].x == r.x).all()


def test_stop_iteration():
    r = through_scipy(callback=Mock(side_effect=[True, None, StopIteration]))
    assert (r.success, r.status, r.nit) == (False, 99, 3)
    assert "StopIteration" in r.message


@pytest.fixture
def deferred_annotations(monkeypatch):
    """Before Python 3.14, mimic its ``inspect.signature`` on an undefined name."""
    if sys.version_info >= (3, 14):
        return
    formats = SimpleNamespace(VALUE=1, FORWARDREF=3, STRING=4)

    def signature(function, *, annotation_format=formats.VALUE):
        if annotation_format == formats.VALUE:
            raise NameError("name 'OnlyForTyping' is not defined")
        return inspect.signature(function)

    monkeypatch.setitem(sys.modules, "annotationlib", SimpleNamespace(Format=formats))
    monkeypatch.setattr(monitor, "sys", SimpleNamespace(version_info=(3, 14)))
    monkeypatch.setattr(monitor, "inspect", SimpleNamespace(signature=signature))


@pytest.mark.parametrize("name", ["x", "intermediate_result"])
def test_a_callback_whose_annotation_is_not_defined(name, deferred_annotations):
    annotation = "OnlyForTyping" if sys.version_info >= (3, 14) else "'OnlyForTyping'"
    scope = {"seen": []}
    exec(f"def callback({name}: {annotation}): seen.append({name})", scope)
    r = solve(callback=scope["callback"])
    last = scope["seen"][-1]
    assert ((last if name == "x" else last.x) == r.x).all()
