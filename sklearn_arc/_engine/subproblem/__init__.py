"""Solvers for the cubic model, one a file."""

from .barzilai_borwein import BarzilaiBorwein
from .exact import Exact
from .lanczos import Lanczos
from .model import CubicModel

SOLVERS: dict[str, type[CubicModel]] = {
    "exact": Exact,
    "lanczos": Lanczos,
    "barzilai-borwein": BarzilaiBorwein,
}
