"""What an axis is called when it shows a column of a history or of a comparison."""

from __future__ import annotations

_LABELS = {
    "ege": "Effective gradient evaluations (EGE)",
    "fit_time": "Fit time (s)",
    "loss": "Training loss",
    "n_iter": "Iterations",
    "rho": "ρ",
    "sample_size": "Rows in the Hessian's sample",
    "sigma": "σ",
    "time": "Time (s)",
}


def axis_label(column: str) -> str:
    return _LABELS.get(column, column.replace("_", " ").capitalize())
