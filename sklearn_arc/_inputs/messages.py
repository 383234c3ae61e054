"""Wording that messages about the input share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

_MOST_NAMED = 8


def listed(names: Iterable[Any], most: int = _MOST_NAMED) -> str:
    texts = [repr(name) for name in np.asarray(names).tolist()]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
