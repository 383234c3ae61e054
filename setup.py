"""Compiles the kernels. The rest of the packaging is in pyproject.toml.

With no compiler the package still installs, and uses the kernels' NumPy twins, unless
SKLEARN_ARC_REQUIRE_KERNELS=1. Two definitions in CFLAGS give builds for testing:

-DSKLEARN_ARC_BASELINE   leaves out the AVX2 and AVX-512 modules.
-DSKLEARN_ARC_LIKE_MSVC  denies GCC and Clang the optimisations that MSVC may not make.
"""

import os
import sysconfig
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = "sklearn_arc/_kernels"
CFLAGS = os.environ.get("CFLAGS", "")

# No compiler may reorder or fuse arithmetic. It emits a vector and a scalar copy of a
# loop, and chooses between them by the arrays' addresses, so both must round alike.
GNU_FLAGS = ["-O3", "-g0", "-fno-trapping-math", "-ffp-contract=off"]
MSVC_FLAGS = ["/O2", "/fp:precise"]
LIKE_MSVC_FLAGS = ["-O2", "-g0", "-ftree-vectorize", "-ffp-contract=off"]
GNU_INSTRUCTIONS = {
    "avx2": "-mavx2 -mfma",
    "avx512": "-mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw",
}
MSVC_INSTRUCTIONS = {"avx2": "/arch:AVX2"}


class BuildKernels(build_ext):
    """Gives each compiler its own flags."""

    def build_extension(self, extension):
        if self.compiler.compiler_type == "msvc":
            flags, instructions = MSVC_FLAGS, MSVC_INSTRUCTIONS
        else:
            flags = LIKE_MSVC_FLAGS if "SKLEARN_ARC_LIKE_MSVC" in CFLAGS else GNU_FLAGS
            instructions = GNU_INSTRUCTIONS
        suffix = extension.name.rpartition("_")[2]
        extension.extra_compile_args = flags + instructions.get(suffix, "").split()
        super().build_extension(extension)


def kernel_modules():
    """Return a module for every processor of the target, and wider ones on x86-64."""
    names = ["_compiled"]
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    is_x86_64 = target.strip().endswith(("x86_64", "amd64")) and "arm64" not in target
    if is_x86_64 and "SKLEARN_ARC_BASELINE" not in CFLAGS:
        names.append("_compiled_avx2")
        if not target.startswith("win") and "SKLEARN_ARC_LIKE_MSVC" not in CFLAGS:
            names.append("_compiled_avx512")
    parts = glob(f"{FOLDER}/*.pxi") + glob(f"{FOLDER}/*.h") + glob(f"{FOLDER}/*.pyx")
    return [
        Extension(
            f"sklearn_arc._kernels.{name}",
            [f"{FOLDER}/{name}.pyx"],
            depends=sorted(parts),
            optional=os.environ.get("SKLEARN_ARC_REQUIRE_KERNELS") != "1",
        )
        for name in names
    ]


if __name__ == "__main__":
    setup(ext_modules=kernel_modules(), cmdclass={"build_ext": BuildKernels})
