"""The saved form of an estimator: arrays and plain values, with a format version."""

from __future__ import annotations

from typing import Any

from sklearn.base import BaseEstimator

#: Raise this when the saved state changes, and migrate older states on loading.
FORMAT_VERSION = 1
_VERSION_KEY = "_sklearn_arc_format"


class VersionedEstimator(BaseEstimator):
    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This model was saved in format {version}, and this release of "
                f"sklearn_arc reads formats up to {FORMAT_VERSION}. Upgrade sklearn_arc."
            )
        super().__setstate__(state)
