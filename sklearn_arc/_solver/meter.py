"""Counts a fit's work in the paper's unit."""

from __future__ import annotations


class Meter:
    """An effective gradient evaluation (EGE) is one product with all the rows."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows = n_rows
        self.total = 0.0

    def charge(self, n_products: float, n_rows: float) -> None:
        self.total += n_products * n_rows / self._n_rows
