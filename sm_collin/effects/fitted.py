"""What effects need of a fit: the estimates L·b for rows of weights L, and its smaller models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Protocol, cast
from warnings import catch_warnings, simplefilter

import numpy as np
import pandas as pd

from ..arguments import pluralize
from ..design import Array, Design, GLMProblem, Link, Regression
from ..design.basis import orthonormal_rows
from ..display.descriptions import describe_perfect_fit
from ..errors import ignore_float_errors
from ..inference.contrasts.choice import inference_for
from ..inference.contrasts.estimates import Inference, Test
from ..storage import FORMAT_VERSION, Stored
from . import caveats
from .estimability import Estimability
from .power import is_power_steady


class Fitted(Protocol):
    """A fit of any kind. Tables have `coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

    Attributes
    ----------
    design : Design
        Its terms and its information, for VIFs and for what is estimable.
    qty : ndarray
        Its coefficients in the design's orthonormal basis.
    vif_caveat : str
        What to add to a VIF, if the CIs do not come from the covariance that it describes.
    n_separated : int
        The rows that are left out because it predicts them perfectly.
    can_omit : bool
        Whether its smaller models can be had.
    """

    alpha: float
    refitter: Refitter | None
    design: Design
    link: Link
    qty: Array
    vif_caveat: str
    n_separated: int = 0
    can_omit: bool = True
    is_converged: bool = True

    def __post_init__(self) -> None:
        """Derive the attributes above from the fields."""

    def __getstate__(self) -> dict[str, Any]:
        inputs = {field.name: getattr(self, field.name) for field in fields(cast(Any, self))}
        return inputs | {"format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Stored.__setstate__(cast(Stored, self), state)
        self.__post_init__()

    @cached_property
    def _estimability(self) -> Estimability:
        return Estimability(self.design)

    def coefficients_times(self, weights: Array) -> Array:
        """L·b alone."""

    def estimates(self, weights: Array) -> pd.DataFrame:
        """A row for each row of weights; NaN where that is not estimable."""

    def test(self, weights: Array) -> Test:
        """The joint test that some estimable and independent combinations are zero."""

    def restricted(self, contrasts: Array, span: Array) -> pd.DataFrame | None:
        """Contrasts in the model that lacks the directions `span`; None if that takes a refit."""
        return None

    def refitted(self, mixing: Array, like: Design) -> Fitted | None:
        """The fit of the columns X·`mixing`, with the terms of `like`; None if there is none."""
        assert self.refitter is not None
        with catch_warnings():
            simplefilter("ignore")  # they would seem to be about the user's own fit
            smaller = self.refitter.mixed(mixing)
        if smaller is None:
            return None
        kind: Any = type(self)
        return kind(replace(smaller, design=smaller.design.named_like(like)), self.alpha)

    def is_power_known(self, weights: Array, effect: float) -> bool:
        """Whether the standard errors would be the same if the truth were ±`effect`."""
        return False

    def warnings(self, weights: Array, names: Sequence[str]) -> Iterator[caveats.Caveat]:
        """What may make these estimates, or their intervals, wrong."""

    def notes(self, weights: Array) -> list[str]:
        """The small print, which ends with how the standard errors were computed."""


class Refitter(Protocol):
    """Fits a statsmodels model again, on the columns X·`mixing`. It gives None if that fails."""

    def mixed(self, mixing: Array) -> Any: ...


@dataclass(eq=False)
class RegressionFit(Fitted, Stored):
    """A linear model, or the working regression of a GLM, with small-sample corrections.

    Attributes
    ----------
    regression : Regression
    alpha : float
    refitter : Refitter or None
        None where the smaller models follow by algebra.
    problem : GLMProblem or None
    autocorrelation : float
        That of the residuals, if it is strong and the standard errors ignore it.
    """

    regression: Regression
    alpha: float
    refitter: Refitter | None = None
    problem: GLMProblem | None = None
    autocorrelation: float = 0.0

    def __post_init__(self) -> None:
        regression = self.regression
        self.design = regression.design
        self.qty = regression.design.qty
        self.link = regression.effect_link
        self.n_separated = regression.n_separated
        self.vif_caveat = "" if regression.cov_type == "nonrobust" else ", under classical errors"

    def checked(self, detect: bool) -> RegressionFit:
        """This fit, once its residuals have been searched for autocorrelation."""
        sample = self._inference.sample
        self.autocorrelation = caveats.ignored_autocorrelation(self.regression, sample, detect)
        return self

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self.regression, self.alpha)

    def _on_qty(self, weights: Array) -> Array:
        return self.design.pad_for_constant(self._estimability.on_slope_qty(weights))

    @property
    def _is_perfect(self) -> bool:
        """Whether there are no residuals, beside which an estimate's rounding would be certain."""
        return self.design.rss == 0 and self.design.df_resid > 0

    def coefficients_times(self, weights: Array) -> Array:
        return self._on_qty(weights) @ self.qty

    @ignore_float_errors
    def estimates(self, weights: Array) -> pd.DataFrame:
        table = self._inference.table(self._on_qty(weights))
        if self._is_perfect:
            table[["pvalue", "lower", "upper"]] = np.nan
        return table

    def test(self, weights: Array) -> Test:
        if self._is_perfect:
            return Test(np.nan, len(weights), np.nan, np.nan)
        return self._inference.test(orthonormal_rows(self._on_qty(weights)))

    @ignore_float_errors
    def restricted(self, contrasts: Array, span: Array) -> pd.DataFrame | None:
        if self.refitter is not None:
            return None
        return self._inference.restricted(contrasts, span).table(self.alpha)

    def refitted(self, mixing: Array, like: Design) -> Fitted | None:
        rows = self.problem.rows if self.problem else self.regression.rows
        if rows is not None:  # the refit reads the user's arrays
            rows.check(self.problem.prior if self.problem else self.design)
        return super().refitted(mixing, like)

    def is_power_known(self, weights: Array, effect: float) -> bool:
        if self.regression.prior_weights is None and self.regression.link == "identity":
            return True
        if self.problem is None or self.problem.fit_warning or len(weights) > 1:
            return False
        return is_power_steady(self.problem, self._on_qty(weights)[0], effect)

    def warnings(self, weights: Array, names: Sequence[str]) -> Iterator[caveats.Caveat]:
        regression, contrasts = self.regression, self._on_qty(weights)
        yield from caveats.wrong_order(regression)
        if self.autocorrelation:
            yield caveats.describe_autocorrelation(regression, self.autocorrelation)
        yield from caveats.understated(self._inference, contrasts, names)
        yield from caveats.single_rows(self._inference, contrasts)

    def notes(self, weights: Array) -> list[str]:
        if self.design.df_resid <= 0 and self.regression.prior_weights is None:
            return ["No residual degrees of freedom are left for a CI."]
        notes = [note] if (note := describe_perfect_fit(self.design)) else []
        if self.n_separated:
            rows = pluralize(self.n_separated, "row")
            notes.append(f"Left out: {rows} that the model predicts perfectly (separation).")
        return notes + self._inference.notes(self._on_qty(weights))


def has_smaller_models_by_algebra(regression: Regression) -> bool:
    """Whether `Inference.restricted` gives exactly what a refit of a linear model would."""
    if regression.rows is None:
        return True
    is_estimated = regression.rows.whitener.is_estimated
    is_classical = regression.cov_type == "nonrobust" and regression.sandwich is None
    is_clustered = regression.is_one_way and regression.design.rss > 0
    return not is_estimated and (is_classical or is_clustered)
