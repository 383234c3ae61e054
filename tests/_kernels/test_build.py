"""What setup.py builds on each platform, and when it builds again."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("setuptools")
pytest.importorskip("Cython")

ROOT = Path(__file__).parents[2]
KERNELS = Path("sklearn_arc/_kernels")
ALL = ["_compiled", "_compiled_avx2", "_compiled_avx512"]
needs_gcc = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64")
    or not shutil.which("gcc"),
    reason="needs GCC on Linux on x86-64",
)


@pytest.fixture(scope="module")
def setup():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("CFLAGS", raising=False)
        return runpy.run_path(str(ROOT / "setup.py"))


@pytest.mark.parametrize(
    ("target", "archflags", "n_modules", "avx2_flags"),
    [
        ("linux-x86_64", "", 3, "-mavx2 -mfma"),
        ("linux-aarch64", "", 1, None),
        ("win-amd64", "", 2, "/arch:AVX2"),
        ("win-arm64", "", 1, None),
        ("win32", "", 1, None),
        ("macosx-10.9-x86_64", "", 2, "-mavx2 -mfma"),
        ("macosx-11.0-arm64", "", 1, None),
        ("macosx-10.13-universal2", "", 2, "-Xarch_x86_64 -mavx2 -Xarch_x86_64 -mfma"),
        ("macosx-10.13-universal2", "-arch arm64", 1, None),
        ("macosx-10.13-universal2", "-arch x86_64", 2, "-mavx2 -mfma"),
        ("macosx-11.0-arm64", "-arch x86_64 -arch arm64", 2, "-Xarch_x86_64 -mfma"),
    ],
)
def test_each_platforms_modules(
    setup, monkeypatch, target, archflags, n_modules, avx2_flags
):
    monkeypatch.setenv("ARCHFLAGS", archflags)
    assert setup["module_names"](target) == ALL[:n_modules]
    compiler = "msvc" if target.startswith("win") else "unix"
    plain, wide = (setup["compiler_flags"](name, compiler, target) for name in ALL[:2])
    assert "avx" not in " ".join(plain).lower()
    assert not avx2_flags or " ".join(wide).endswith(avx2_flags)


# Stands for intrin.h and cpuid.h. As on Intel's processors, a leaf that does not exist
# answers like one that does, and XGETBV traps without OSXSAVE.
MOCK_HEADER = """
static unsigned last_leaf, ecx_1, ebx_7, xcr0;
#define __cpuid_count(leaf, subleaf, a, b, c, d) \\
    (a = leaf ? 0 : last_leaf, b = leaf == 7 ? ebx_7 : 0, c = leaf == 1 ? ecx_1 : 0)
#define __cpuidex(out, leaf, _) __cpuid_count(leaf, 0, (out)[0], (out)[1], (out)[2], 0)
#define _xgetbv(index) (ecx_1 >> 27 & 1 ? xcr0 : (__builtin_trap(), 0))
#define __asm__ low = _xgetbv(0)
#define volatile(...)
"""
MOCK_PROGRAM = """
#include "_processor.h"
int scanf(const char *, ...), printf(const char *, ...);
int main(void)
{
    while (scanf("%u %u %u %u", &last_leaf, &ecx_1, &ebx_7, &xcr0) == 4)
        printf("%d ", runs_avx2() + runs_avx512());
}
"""


@needs_gcc
@pytest.mark.parametrize(
    ("system", "most"), [("__linux__", 2), ("_MSC_VER", 1), ("__APPLE__", 1)]
)
def test_a_module_is_announced_only_with_all_that_it_needs(tmp_path, system, most):
    for header in ("intrin.h", "cpuid.h"):
        (tmp_path / header).write_text(MOCK_HEADER)
    (tmp_path / "mock.c").write_text(MOCK_PROGRAM)
    command = ["gcc", f"-D{system}", "-I.", f"-I{ROOT / KERNELS}", "mock.c", "-omock"]
    subprocess.run(command, cwd=tmp_path, check=True)
    fma, osxsave, avx, bmi1, avx2, bmi2 = 12, 27, 28, 3, 5, 8
    needs = [  # Of AVX2 and of AVX-512, in leaf 1's ECX, leaf 7's EBX and XCR0.
        ({fma, osxsave, avx}, set()),
        ({bmi1, avx2, bmi2}, {16, 17, 30, 31}),
        ({1, 2}, {5, 6, 7}),
    ]
    ones = 2**32 - 1
    cases = {(7, ones, ones, ones): most, (6, ones, ones, ones): 0}
    for register, (narrow, wide) in enumerate(needs):
        for bit in range(32):
            values = [ones ^ (place == register) << bit for place in range(3)]
            cases[(13, *values)] = 0 if bit in narrow else 1 if bit in wide else most
    given = " ".join(str(value) for case in cases for value in case)
    answers = subprocess.check_output([tmp_path / "mock"], input=given, text=True)
    assert dict(zip(cases, map(int, answers.split()), strict=True)) == cases


# The real build, but with a little C for Cython's output, and a chosen processor.
TOY_BUILD = """
import sys, setup
setup.PROBE = setup.PROBE.replace("runs_avx2() + runs_avx512()", sys.argv.pop(1))
setup.translate = lambda path: path.write_text('''
    char PyInit__compiled[] = SOURCES_DIGEST;
    int is_nan(double x) { return x != x; }
''')
setup.main()
"""


@pytest.fixture
def build(tmp_path):
    folder = tmp_path / KERNELS
    folder.mkdir(parents=True)
    shutil.copy(ROOT / "setup.py", tmp_path)
    for name in ("digest.py", "_processor.h", "_compiled.pyx"):
        shutil.copy(ROOT / KERNELS / name, folder)

    def run(widest, command="build_ext --inplace", **variables):
        """Return the modules that were compiled, and those that are now in place."""
        log = subprocess.check_output(
            [sys.executable, "-c", TOY_BUILD, str(widest), *command.split()],
            cwd=tmp_path,
            env={**os.environ, "CFLAGS": "", "SKLEARN_ARC_REQUIRE_KERNELS": ""}
            | variables,
            text=True,
        )
        modules = {p.name.split(".")[0]: p.read_bytes() for p in folder.glob("*.so")}
        assert all(f"PyInit_{name}\0".encode() in modules[name] for name in modules)
        return [name for name in ALL if f"/{name}.c " in log], sorted(modules)

    return run


@needs_gcc
def test_only_what_is_wanted_and_has_changed_is_compiled(build, tmp_path):
    assert build(2) == (ALL[::2], ALL[::2])
    assert build(0, SKLEARN_ARC_REQUIRE_KERNELS="1") == (ALL[1:2], ALL)
    (tmp_path / KERNELS / "_new.pxi").write_text("changed = True")
    assert build(1) == (ALL[:2], ALL[:2])
    assert build(1, CC="no-such-compiler")[1] == []


USE_MODULE = """
import ctypes, sys
is_nan = ctypes.CDLL(sys.argv[1]).is_nan(ctypes.c_double(float("nan")))
print(is_nan, sys.float_info.min / 4 * 4 == sys.float_info.min)
"""


@needs_gcc
def test_the_users_flags_do_not_change_the_arithmetic(build, tmp_path):
    build(0, CFLAGS="-Ofast -ffast-math -funsafe-math-optimizations")
    (module,) = (tmp_path / KERNELS).glob("*.so")
    output = subprocess.check_output([sys.executable, "-c", USE_MODULE, module])
    assert output.split() == [b"1", b"True"]


@needs_gcc
def test_a_build_needs_no_cache_and_drops_earlier_files(build, tmp_path):
    package = tmp_path / "build/lib/sklearn_arc"
    package.mkdir(parents=True)
    (package / "removed.py").touch()
    (tmp_path / "build/kernels").touch()  # No folder can be made here.
    build(0, "build --build-lib build/lib")
    assert list(package.glob("_kernels/_compiled.*.so"))
    assert not (package / "removed.py").exists()
    assert build(0, "build --build-lib .")[1] == ALL[:1]
