"""The figures that the paper prints, for the tables to set beside ours.

They are from its numerical section. doc/paper.rst has the citation.
"""

from __future__ import annotations

from typing import Any

_REAL = ("Dynamic", "Fix(0.01)", "Fix(0.05)", "Fix(0.1)", "Fix(0.2)", "Full")


def _by_variant(table: dict[str, tuple[float, ...]]) -> dict[Any, float]:
    return {
        (name, variant): value
        for name, row in table.items()
        for variant, value in zip(_REAL, row, strict=True)
    }


#: Iterations, EGE and accuracy, by set and variant.
_SYNTHETIC = {
    ("Synthetic1", "Dynamic"): (17.2, 103.7, 98.00),
    ("Synthetic1", "Dynamic(0.5)"): (15.4, 145.4, 97.60),
    ("Synthetic1", "Dynamic(0.75)"): (16.5, 112.6, 98.10),
    ("Synthetic1", "Dynamic(1.0)"): (16.8, 104.0, 97.20),
    ("Synthetic1", "Dynamic(1.25)"): (18.7, 115.1, 98.00),
    ("Synthetic2", "Dynamic"): (16.7, 89.5, 96.80),
    ("Synthetic3", "Dynamic"): (17.1, 94.6, 97.10),
    ("Synthetic4", "Dynamic"): (15.6, 85.3, 97.85),
    ("Synthetic6", "Dynamic"): (15.2, 67.4, 97.98),
    ("Synthetic6", "Dynamic(0.25)"): (15.1, 78.9, 98.08),
    ("Synthetic6", "Dynamic(0.5)"): (15.9, 58.5, 98.23),
    ("Synthetic6", "Dynamic(0.75)"): (16.6, 61.5, 98.11),
    ("Synthetic6", "Dynamic(1.0)"): (16.8, 64.1, 97.96),
}
ITERATIONS = {key: row[0] for key, row in _SYNTHETIC.items()}
EGE = {key: row[1] for key, row in _SYNTHETIC.items()} | _by_variant(
    {
        "A9A": (24.1, 37.0, 26.2, 28.2, 34.5, 87.0),
        "Mushroom": (29.8, 41.5, 35.5, 39.6, 38.1, 92.0),
        "Mushroom 1e-5": (75.3, 140.1, 88.7, 92.1, 110.7, 264.0),
        "Ijcnn1": (26.6, 28.4, 28.7, 31.3, 36.1, 78.0),
        "MNIST": (53.4, 136.1, 101.5, 72.8, 73.5, 173.0),
        "HTRU2": (52.2, 87.0, 86.2, 76.1, 69.1, 158.0),
        "Cina0": (260.5, 405.2, 335.6, 340.7, 453.4, 2300.0),
        "Reged0": (395.6, 600.3, 503.2, 796.3, 1353.5, 6932.0),
    }
)
ACCURACY = {
    **{key: row[2] for key, row in _SYNTHETIC.items()},
    ("Synthetic1", "Sub"): 97.50,
    ("Synthetic2", "Sub"): 96.60,
    ("Synthetic3", "Sub"): 97.00,
    ("Synthetic4", "Sub"): 98.13,
    ("Synthetic6", "Sub"): 97.87,
    ("Synthetic1", "KL"): 97.80,
    ("Synthetic2", "KL"): 96.60,
    ("Synthetic3", "KL"): 96.70,
    ("Synthetic4", "KL"): 98.13,
    ("Synthetic6", "KL"): 97.98,
    **_by_variant(
        {
            "A9A": (84.81, 84.83, 84.76, 84.78, 84.83, 84.87),
            "Mushroom": (99.38, 99.07, 98.83, 99.32, 99.20, 98.77),
            "Mushroom 1e-5": (100, 100, 100, 100, 100, 100),
            "Ijcnn1": (91.76, 91.95, 91.75, 91.69, 91.70, 91.67),
            "MNIST": (89.92, 89.84, 89.83, 89.77, 89.82, 89.82),
            "HTRU2": (98.20, 98.21, 98.19, 98.20, 98.24, 98.27),
            "Cina0": (91.88, 91.80, 91.84, 91.88, 92.76, 93.10),
            "Reged0": (96, 96, 96, 96, 96, 96),
        }
    ),
}
#: The worst, best and mean savings in per cent, by set, variant and rival.
SAVINGS = {
    ("Synthetic1", "Dynamic", "Sub"): (38, 53, 44),
    ("Synthetic2", "Dynamic", "Sub"): (47, 63, 55),
    ("Synthetic3", "Dynamic", "Sub"): (46, 61, 51),
    ("Synthetic4", "Dynamic", "Sub"): (58, 62, 60),
    ("Synthetic6", "Dynamic", "Sub"): (60, 66, 63),
    ("Synthetic1", "Dynamic", "KL"): (-5, 43, 20),
    ("Synthetic2", "Dynamic", "KL"): (-33, 50, 18),
    ("Synthetic3", "Dynamic", "KL"): (-11, 47, 20),
    ("Synthetic4", "Dynamic", "KL"): (-21, 22, 5),
    ("Synthetic6", "Dynamic", "KL"): (-5, 36, 16),
    ("Synthetic1", "Dynamic(0.5)", "Sub"): (9, 29, 21),
    ("Synthetic1", "Dynamic(0.75)", "Sub"): (27, 46, 39),
    ("Synthetic1", "Dynamic(1.0)", "Sub"): (36, 53, 43),
    ("Synthetic1", "Dynamic(1.25)", "Sub"): (26, 54, 37),
    ("Synthetic6", "Dynamic(0.25)", "Sub"): (53, 59, 57),
    ("Synthetic6", "Dynamic(0.5)", "Sub"): (57, 70, 68),
    ("Synthetic6", "Dynamic(0.75)", "Sub"): (54, 73, 66),
    ("Synthetic6", "Dynamic(1.0)", "Sub"): (46, 74, 65),
}
#: The Hessian's condition number at the solution, and the calibrated C.
CONDITION_AND_C = {
    "Synthetic1": (2.5e4, 1.0101),
    "Synthetic2": (1.4e5, 1.0343),
    "Synthetic3": (4.2e7, 1.0406),
    "Synthetic4": (4.1e4, 0.2982),
    "Synthetic6": (5.0e6, 0.3184),
}
