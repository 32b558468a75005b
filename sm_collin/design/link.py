"""The scale of a model's coefficients, and the measure in which its effects are reported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import ignore_float_errors
from ..storage import Stored
from .linalg import Numbers
from .terms.expressions import logarithm_of
from .terms.names import readable_name

PERCENT = "percent change"


@dataclass(frozen=True)
class Link(Stored):
    """What the coefficients act on.

    Attributes
    ----------
    outcome : str
        What an effect is said to be on: 'wage', also if the formula has np.log(wage).
    scale : str
        The linear predictor in words, as 'logit(death)'.
    ratio : str
        What exp(effect) is called, if it is a ratio.
    log_base : float
        If the linear predictor is a logarithm of the outcome, ln of its base; otherwise 0.
    """

    outcome: str
    scale: str
    ratio: str = ""
    log_base: float = 0.0

    @classmethod
    def of(cls, response: object, link: str, ratio: str = "", is_code: bool = True) -> Link:
        """The link of a GLM. Unless the response `is_code`, its name says nothing of its scale."""
        response = str(response)
        if link != "identity":
            scale = f"{link}({response})"
            return cls(response if ratio else scale, scale, ratio, float(link == "log"))
        argument, log_base = logarithm_of(response) if is_code else ("", 0.0)
        return cls(readable_name(argument or response), response, "", log_base)

    @property
    def measure(self) -> str:
        return self.ratio or (PERCENT if self.log_base else "difference")

    @ignore_float_errors
    def convert(self, effects: Numbers) -> Numbers:
        """Effects on the scale of the coefficients, in the `measure`."""
        if self.ratio:
            return np.exp(effects)
        return 100 * np.expm1(self.log_base * effects) if self.log_base else effects
