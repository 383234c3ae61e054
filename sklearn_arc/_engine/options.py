"""The method's constants, checked against the paper's constraints."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from .sigma import SIGMA_UPDATES
from .subproblem.model import INNER_STOPS


def check_choice(name: str, value: object, allowed: Collection[str]) -> None:
    """Raise a ``ValueError`` that lists the choices unless the value is one."""
    if not (isinstance(value, str) and value in allowed):
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")


@dataclass(frozen=True)
class Constants:
    """The constants of Algorithm 3.1. The defaults are the paper's."""

    sigma0: float = 0.1
    sigma_min: float = 1e-5
    eta1: float = 0.1
    eta2: float = 0.8
    gamma1: float = 0.5
    gamma2: float = 1.5
    gamma3: float = 2.0
    alpha: float = 0.1
    theta: float = 0.5
    failure_probability: float = 0.2
    hessian_accuracy: float | None = None
    inner_stop: str = "gradient"
    sigma_update: str = "constant"

    def updated(
        self, options: Mapping[str, Any], other_keys: Collection[str] = ()
    ) -> Constants:
        """Return a checked copy. ``other_keys`` are options that the caller handles."""
        if not options:
            return self
        names = [field.name for field in fields(self)]
        for key in options:
            check_choice("An option's name", key, [*names, *other_keys])
        constants = replace(self, **{k: options[k] for k in options if k in names})
        constants._check_types(names)
        constants._check_constraints()
        return constants

    def sigma_interval(self, sigma: float, rho: float) -> tuple[float, float]:
        """Return the bounds that Step 5 sets on the next σ."""
        if rho >= self.eta2:
            return max(self.sigma_min, self.gamma1 * sigma), sigma
        if rho >= self.eta1:
            return sigma, self.gamma2 * sigma
        return self.gamma2 * sigma, self.gamma3 * sigma

    def _check_types(self, names: list[str]) -> None:
        choices: dict[str, Collection[str]] = {
            "inner_stop": INNER_STOPS,
            "sigma_update": SIGMA_UPDATES,
        }
        for name in names:
            value = getattr(self, name)
            if name in choices:
                check_choice(name, value, choices[name])
            elif name == "hessian_accuracy" and value is None:
                continue
            elif not (isinstance(value, Real) and math.isfinite(value)):
                raise ValueError(f"{name} must be a finite number; got {value!r}.")

    def _check_constraints(self) -> None:
        accuracy = self.hessian_accuracy
        constraints = {
            "0 < theta < 1": 0 < self.theta < 1,
            "0 <= alpha < 2/3": 0 <= self.alpha < 2 / 3,
            "0 < sigma_min <= sigma0": 0 < self.sigma_min <= self.sigma0,
            "0 < eta1 <= eta2 < (2 - 3 alpha)/2": (
                0 < self.eta1 <= self.eta2 < (2 - 3 * self.alpha) / 2
            ),
            "0 < gamma1 < 1 < gamma2 < gamma3": (
                0 < self.gamma1 < 1 < self.gamma2 < self.gamma3
            ),
            "0 < failure_probability < 1": 0 < self.failure_probability < 1,
            "0 < hessian_accuracy": accuracy is None or accuracy > 0,
        }
        for rule, holds in constraints.items():
            if not holds:
                given = [f"{k}={v!r}" for k, v in vars(self).items() if k in rule]
                raise ValueError(
                    f"The method's constants must satisfy {rule}; "
                    f"got {', '.join(given)}."
                )
