"""Compiles the kernels. The rest of the packaging is in pyproject.toml.

The kernels are translated to C once, and compiled in parallel into a baseline module
and the widest one that this machine can run. With no compiler the package still
installs, and uses their NumPy twins. SKLEARN_ARC_REQUIRE_KERNELS=1 is for wheels: it
builds every module of the platform, and makes a failure an error.

Two definitions in CFLAGS give builds for testing:

-DSKLEARN_ARC_BASELINE   leaves out the AVX2 and AVX-512 modules.
-DSKLEARN_ARC_LIKE_MSVC  denies GCC and Clang the optimisations that MSVC may not make.
"""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from hashlib import sha256
from importlib import metadata
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

FOLDER = Path("sklearn_arc/_kernels")
SOURCE = FOLDER / "_compiled.pyx"
# pip builds in a new folder each time, so finished modules are kept here.
CACHE = Path("build/kernels")
PLATFORM = sysconfig.get_platform()
CFLAGS = os.environ.get("CFLAGS", "")
REQUIRED = os.environ.get("SKLEARN_ARC_REQUIRE_KERNELS") == "1"
# The variables through which the environment changes what a compiler makes.
VARIABLES = ["CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "CL", "_CL_", "LINK"]
VARIABLES += ["ARCHFLAGS", "MACOSX_DEPLOYMENT_TARGET", "SDKROOT"]

# No compiler may reorder or fuse arithmetic. It emits a vector and a scalar copy of a
# loop, and chooses between them by the arrays' addresses, so both must round alike.
# These flags come after the user's CFLAGS, and so overrule them.
GNU_FLAGS = ["-O3", "-g0", "-fno-fast-math", "-fno-trapping-math", "-ffp-contract=off"]
# A module linked with -Ofast or -ffast-math makes the whole process round tiny numbers
# to zero as soon as it is imported.
GNU_LINK_FLAGS = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
MSVC_FLAGS = ["/O2", "/fp:precise"]
LIKE_MSVC_FLAGS = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=off"]
GNU_INSTRUCTIONS = {
    "_compiled_avx2": "-mavx2 -mfma",
    "_compiled_avx512": "-mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw",
}
MSVC_INSTRUCTIONS = {"_compiled_avx2": "/arch:AVX2"}

PROBE = """
#include <stdio.h>
#include "_processor.h"
int main(void) { printf("%d", runs_avx2() + runs_avx512()); return 0; }
"""
# Each module is the same C, under its own name.
MODULE = """
#define PyInit__compiled PyInit_{name}
#define SOURCES_DIGEST "{digest}"
#include "translated.c"
"""


def architectures(platform):
    """Return the processors to build for. A build for macOS may have two."""
    if platform.startswith("macosx") and os.environ.get("ARCHFLAGS", "").strip():
        return set(os.environ["ARCHFLAGS"].split()) - {"-arch"}
    last = platform.rpartition("-")[2]
    return {"universal2": {"arm64", "x86_64"}, "amd64": {"x86_64"}}.get(last, {last})


def module_names(platform):
    """Return the platform's modules, with the widest last."""
    if "x86_64" not in architectures(platform) or "SKLEARN_ARC_BASELINE" in CFLAGS:
        return ["_compiled"]
    # _processor.h says why these have no AVX-512.
    if platform.startswith(("win", "macosx")) or "SKLEARN_ARC_LIKE_MSVC" in CFLAGS:
        return ["_compiled", "_compiled_avx2"]
    return ["_compiled", "_compiled_avx2", "_compiled_avx512"]


def compiler_flags(name, compiler_type, platform):
    if compiler_type == "msvc":
        return MSVC_FLAGS + MSVC_INSTRUCTIONS.get(name, "").split()
    flags = LIKE_MSVC_FLAGS if "SKLEARN_ARC_LIKE_MSVC" in CFLAGS else GNU_FLAGS
    # The ARM half of a universal module must not be given Intel's instructions.
    prefix = ["-Xarch_x86_64"] if len(architectures(platform)) > 1 else []
    instructions = GNU_INSTRUCTIONS.get(name, "").split()
    return flags + [word for flag in instructions for word in (*prefix, flag)]


def sources_digest():
    return runpy.run_path(str(FOLDER / "digest.py"))["digest_of_sources"](FOLDER)


def translate(target):
    subprocess.run([sys.executable, "-m", "cython", SOURCE, "-o", target], check=True)


def short_name(extension):
    return extension.name.rpartition(".")[2]


class BuildAfresh(build):
    """Keeps files that an earlier commit left in build/ out of the wheel."""

    def run(self):
        earlier = Path(self.build_lib, "sklearn_arc")
        if earlier.resolve() != FOLDER.parent.resolve():  # As with --build-lib=.
            shutil.rmtree(earlier, ignore_errors=True)
        super().run()


class BuildKernels(build_ext):
    """Compiles the modules that are wanted, unless the cache has them."""

    def run(self):
        # No module of an earlier build may outlast this one, even if this one fails.
        folders = [Path(self.build_lib, FOLDER)] + [FOLDER] * bool(self.inplace)
        for name in ("_compiled", *GNU_INSTRUCTIONS):
            filename = Path(self.get_ext_filename(name)).name
            for folder in folders:
                (folder / filename).unlink(missing_ok=True)
        super().run()

    def build_extensions(self):
        self.digest = sources_digest()
        work = Path(self.build_temp)
        work.mkdir(parents=True, exist_ok=True)
        kind = self.compiler.compiler_type
        for each in self.extensions:
            each.extra_compile_args = compiler_flags(short_name(each), kind, PLATFORM)
            each.extra_link_args = [] if kind == "msvc" else GNU_LINK_FLAGS
        missing = [each for each in self.wanted() if not self.is_cached(each)]
        self.extensions = [
            each for each in self.extensions if each in missing or self.is_cached(each)
        ]
        if missing:
            translate(work / "translated.c")
        # `force` makes setuptools compile whatever the files' dates say.
        self.missing, self.force = missing, True
        self.parallel = self.parallel or True
        super().build_extensions()

    def build_extension(self, extension):
        cached = self.cache_path(extension)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        if extension not in self.missing:
            shutil.copy(cached, target)
            return
        name = short_name(extension)
        source = Path(self.build_temp, f"{name}.c")
        source.write_text(MODULE.format(name=name, digest=self.digest))
        sources, extension.sources = extension.sources, [str(source)]
        try:
            super().build_extension(extension)
        finally:
            extension.sources = sources
        shutil.rmtree(cached.parent, ignore_errors=True)
        with suppress(OSError):  # An install needs no cache.
            cached.parent.mkdir(parents=True, exist_ok=True)
            # Renaming keeps an interrupted copy from passing for a module.
            os.replace(shutil.copy(target, cached.with_suffix(".part")), cached)

    def wanted(self):
        # This also sets MSVC up, which several threads must not do at once.
        widest = self.widest_here()
        if REQUIRED or widest is None:
            return self.extensions
        return [self.extensions[0], *self.extensions[1 : widest + 1][-1:]]

    def widest_here(self):
        """Return how many wider modules this machine runs, or None if it cannot say."""
        source = Path(self.build_temp, "probe.c")
        source.write_text(PROBE)
        try:
            objects = self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=[str(FOLDER)]
            )
            self.compiler.link_executable(objects, "probe", self.build_temp)
            return int(subprocess.check_output([source.with_suffix("").resolve()]))
        except (BaseError, CCompilerError, OSError, subprocess.SubprocessError):
            return None  # There is no compiler, or it compiles for another machine.

    def cache_path(self, extension):
        """Name a module by everything that it is made from."""
        recipe = [
            self.digest,
            Path(__file__).read_bytes(),
            metadata.version("Cython"),
            (sys.version, sys.base_prefix, self.plat_name),
            (self.debug, self.define, self.undef, extension.extra_compile_args),
            [os.environ.get(variable) for variable in VARIABLES],
        ]
        filename = Path(self.get_ext_filename(extension.name)).name
        return CACHE / filename / sha256(repr(recipe).encode()).hexdigest()[:32]

    def is_cached(self, extension):
        return not self.force and self.cache_path(extension).is_file()


def main():
    parts = sorted([*FOLDER.glob("*.pxi"), *FOLDER.glob("*.h")])
    modules = [
        Extension(
            f"sklearn_arc._kernels.{name}",
            [SOURCE.as_posix()],
            include_dirs=[str(FOLDER)],
            depends=[part.as_posix() for part in parts],
            optional=not REQUIRED,
        )
        for name in module_names(PLATFORM)
    ]
    commands = {"build": BuildAfresh, "build_ext": BuildKernels}
    setup(ext_modules=modules, cmdclass=commands)


if __name__ == "__main__":
    main()
