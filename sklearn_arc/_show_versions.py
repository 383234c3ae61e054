"""What to paste into a bug report."""

from __future__ import annotations

import platform
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

from ._kernels import loader, twins
from ._kernels.threads import Threads
from ._version import __version__

_PACKAGES = (
    "scikit-learn",
    "numpy",
    "scipy",
    "joblib",
    "threadpoolctl",
    "matplotlib",
    "dask",
)


def show_versions() -> None:
    """Print the versions, the kernels in use, and the threads that a fit would use.

    Examples
    --------
    >>> import sklearn_arc
    >>> sklearn_arc.show_versions()  # doctest: +ELLIPSIS
    sklearn_arc: ...
    """
    with Threads() as threads:
        facts = {
            "sklearn_arc": __version__,
            "folder": str(Path(__file__).parent),
            "kernels": "numpy" if loader.active is twins else "compiled",
            "threads": str(threads.count),
            "python": f"{platform.python_version()} on {platform.platform()}",
        }
    if loader.active is not twins:
        facts["vector instructions"] = loader.active.instructions
        fastest = loader.active.faster_modules[-1:]
        if loader.built(fastest) != fastest:
            facts["vector instructions"] += " (a build on this machine would use wider)"
    if loader.failure:
        facts["compiled kernels"] = loader.failure
    facts.update({name: _version(name) for name in _PACKAGES})
    facts["blas"] = ", ".join(
        f"{info['internal_api']} {info['version']} ({info.get('architecture', '?')})"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    )
    print("\n".join(f"{name}: {fact}" for name, fact in facts.items()))


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
