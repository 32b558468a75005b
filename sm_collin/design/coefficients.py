"""A fit that is known only by its coefficients and their covariance."""

from __future__ import annotations

from dataclasses import dataclass

from ..storage import Stored
from .design import Design
from .linalg import Array
from .link import Link


@dataclass(eq=False)
class Coefficients(Stored):
    """The estimates of a mixed, Cox, panel or other such model.

    Attributes
    ----------
    design : Design
        Its terms, with the model-based information for X'X. A first column of ones may stand for a
        baseline hazard, thresholds or fixed effects.
    estimates, covariance : ndarray
        The fit's own, by the design's columns. They are 0 for a column that needs no coefficient,
        and NaN where one is missing.
    df : float
        Those of the fit's t tests; `inf` if it takes the normal distribution.
    link : Link
    standard_errors : str
        Their kind, in words.
    is_model_based : bool
        Whether the covariance is the one that the design describes.
    is_converged : bool
    """

    design: Design
    estimates: Array
    covariance: Array
    df: float
    link: Link
    standard_errors: str
    is_model_based: bool = True
    is_converged: bool = True
