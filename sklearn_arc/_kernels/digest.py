"""Identifies the kernels' sources. setup.py runs this file apart from the package."""

from __future__ import annotations

from hashlib import sha256
from pathlib import Path


def digest_of_sources(folder: Path) -> str | None:
    """Return a hash of the Cython and C sources, or None in an installed package."""
    paths = [p for end in ("pyx", "pxi", "h") for p in sorted(folder.glob(f"_*.{end}"))]
    if not paths:
        return None
    return sha256(b"\0".join(map(Path.read_bytes, paths))).hexdigest()
