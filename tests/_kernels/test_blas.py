"""Fits leave every library's number of threads as they found it."""

import ctypes
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest
from support import make_data
from threadpoolctl import ThreadpoolController, threadpool_limits

from sklearn_arc import ARCSigmoidClassifier
from sklearn_arc._kernels import blas
from sklearn_arc._kernels.threads import Threads

BLAS = ThreadpoolController().select(user_api="blas")
needs_shared_blas = pytest.mark.skipif(
    {getattr(lib, "threading_layer", None) for lib in BLAS.lib_controllers}
    != {"pthreads"},
    reason="needs a BLAS with one setting for the process",
)


def counts():
    return {library.num_threads for library in BLAS.lib_controllers}


@pytest.fixture
def elsewhere():
    """Return a way to call functions in one other thread, which stays alive."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda *call: pool.submit(*call).result()


@pytest.fixture
def three():
    with threadpool_limits(3):
        yield


@needs_shared_blas
def test_limits_work_in_every_thread_after_a_fit_in_another(elsewhere):
    def limited():
        with threadpool_limits(5):
            return counts()

    ARCSigmoidClassifier().fit(*make_data(2))
    assert elsewhere(limited) == {5}
    elsewhere(ARCSigmoidClassifier().fit, *make_data(2))
    assert limited() == {5}


@needs_shared_blas
def test_the_last_of_overlapping_fits_restores_the_count(three, elsewhere):
    first, second = Threads(), Threads()
    elsewhere(first.__enter__)
    assert counts() == {1}  # Though this thread's limit makes it the owner.
    with second:
        elsewhere(first.__exit__)
        assert counts() == {1}
    assert counts() == {3}


@needs_shared_blas
def test_a_limit_that_ends_during_a_fit_stays_ended(three, elsewhere):
    fit = Threads()
    with threadpool_limits(2):
        elsewhere(fit.__enter__)
    elsewhere(fit.__exit__)
    assert counts() == {3}


@needs_shared_blas
@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_is_free_of_its_parents_fits(three, elsewhere):
    fit = Threads()
    elsewhere(fit.__enter__)
    elsewhere(blas._lock.acquire)
    if not (child := os.fork()):
        try:
            seen = [counts()]
            with Threads():
                seen.append(counts())
            os._exit([*seen, counts()] != [{3}, {1}, {3}])
        finally:
            os._exit(2)
    elsewhere(blas._lock.release)
    elsewhere(fit.__exit__)
    assert os.waitpid(child, 0)[1] == 0


@needs_shared_blas
def test_ctrl_c_in_any_call_on_the_way_in_or_out(three, elsewhere):
    def interrupt(frame, event, argument):
        is_ours = frame.f_code.co_filename == blas.__file__
        if is_ours and event in ("call", "c_return") and next(calls) == moment:
            raise KeyboardInterrupt

    for moment in count():
        calls = count()
        try:
            sys.setprofile(interrupt)
            with Threads():
                pass
        except KeyboardInterrupt:
            assert counts() == {3} and not blas.holders, moment
            assert elsewhere(blas._lock.acquire, False), moment
            elsewhere(blas._lock.release)
        else:
            break
        finally:
            sys.setprofile(None)
    assert moment > 5


@pytest.fixture(params=["mkl", "openblas"])
def own(request, monkeypatch):
    """Stand in for MKL or OpenBLAS on OpenMP, and return each thread's own setting."""

    class Own(threading.local):
        count = 0 if request.param == "mkl" else 4  # MKL's 0 follows the process.

    def write(count):
        earlier, own.count = own.count, count
        return earlier

    own = Own()
    read = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: own.count or 4)
    write = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(write)
    functions = SimpleNamespace(
        MKL_Get_Max_Threads=read,
        MKL_Set_Num_Threads_Local=write,
        omp_get_max_threads=read,
        omp_set_num_threads=write,
    )
    library = SimpleNamespace(
        internal_api=request.param, threading_layer="openmp", dynlib=functions
    )
    setting = blas._setting(library)
    if not setting.is_per_thread:
        pytest.skip("Visual C++'s OpenMP has one setting for the process")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(blas, "_libraries", lambda: blas.Libraries([], [setting], []))
    return own


def test_each_thread_gets_its_own_setting_back(own, elsewhere):
    unset, other = own.count, Threads(8)
    elsewhere(setattr, own, "count", 2)
    with Threads(8) as mine:
        elsewhere(other.__enter__)
        assert (mine.count, other.count) == (4, 2)
        assert own.count == elsewhere(getattr, own, "count") == 1
    elsewhere(other.__exit__)
    assert (own.count, elsewhere(getattr, own, "count")) == (unset, 2)


def test_helpers_set_their_own(own):
    barrier = threading.Barrier(2, timeout=30)
    with Threads(2) as team:
        assert team.map(lambda _: (barrier.wait(), own.count)[1], range(2)) == [1, 1]


@pytest.fixture
def allowed_with(monkeypatch):
    """Return how many of eight threads a fit may use beside stand-in libraries."""
    for variable in ("OMP_NUM_THREADS", "BLIS_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(blas, "_libraries", blas._libraries.__wrapped__)
    monkeypatch.setattr(blas, "_calls_serial_openblas", lambda module: False)

    def allowed_with(*libraries):
        found = SimpleNamespace(lib_controllers=libraries)
        monkeypatch.setattr(blas, "ThreadpoolController", lambda: found)
        before = [library.num_threads for library in libraries]
        with Threads(8) as team:
            assert {library.num_threads for library in libraries} == {1}
            allowed = team.count
        assert [library.num_threads for library in libraries] == before
        return allowed

    return allowed_with


class StandIn:
    user_api = "blas"

    def __init__(self, name, layer, num_threads):
        self.internal_api, self.threading_layer = name, layer
        self.num_threads = num_threads
        read = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: self.num_threads)
        write = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(self.set_num_threads)
        self.dynlib = SimpleNamespace(
            openblas_get_num_threads=read,
            openblas_set_num_threads=write,
            omp_get_max_threads=read,
            omp_set_num_threads=write,
        )

    def set_num_threads(self, count):
        self.num_threads = count
        return 0


@pytest.mark.parametrize(
    "library, expected",
    [
        (("blis", "openmp", 1), 4),
        (("blis", "pthreads", 2), 2),
        (("blis", "disabled", 1), 4),
        (("openblas", "disabled", 1), 4),
        (("mkl", "sequential", 1), 4),
        (("openblas", "pthreads", 1), 1),
    ],
)
def test_one_thread_by_default_is_no_limit(allowed_with, library, expected):
    threaded = StandIn("openblas", "pthreads", 4)
    assert allowed_with(threaded, StandIn(*library)) == expected


def test_one_thread_asked_of_blis_is_a_limit(allowed_with, monkeypatch):
    monkeypatch.setenv("BLIS_NUM_THREADS", "1")
    assert allowed_with(StandIn("blis", "openmp", 1)) == 1


def test_two_libraries_may_share_one_openmp_setting(allowed_with):
    library = StandIn("openblas", "openmp", 4)
    assert allowed_with(library, library) == 4


def test_a_serial_openblas_in_use_gets_one_caller(allowed_with, monkeypatch):
    monkeypatch.setattr(blas, "_calls_serial_openblas", lambda module: True)
    assert allowed_with(StandIn("openblas", "disabled", 1)) == 1
