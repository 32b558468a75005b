"""A fit in the form that features take, whatever it was read from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from ..arguments import join_names, pluralize
from ..errors import DataError
from ..storage import Stored
from .covariance.serial import Panel
from .design import Design
from .linalg import Array, Distribution, sum_of_squares
from .link import Link
from .rows import Rows


class ColumnEncoder(Protocol):
    """Knows how the model's columns come from raw data."""

    def matrix(self, data: object, transform: bool = True) -> tuple[Array, pd.Index | None]: ...

    def has_known_levels(self, data: pd.DataFrame) -> Array: ...

    def select(self, names: Sequence[Hashable], intercept: bool = False) -> ColumnEncoder: ...


@dataclass(eq=False)
class Variables(Stored):
    """The raw data behind a formula's columns. Only what the fit used is pickled."""

    frame: pd.DataFrame
    names: Sequence[Hashable]
    dropped: Sequence[int] = ()

    def table(self) -> pd.DataFrame:
        """The variables that the formula reads, on the rows that were fitted."""
        kept = np.delete(np.arange(len(self.frame)), list(self.dropped))
        return self.frame[list(self.names)].iloc[kept]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"frame": self.table(), "dropped": ()}


@dataclass(eq=False)
class Regression(Stored):
    """A design with its rows, its encoder of new data and the covariance of its fit.

    `rows` is None for an out-of-core fit. A GLM is represented by its last weighted least-squares
    step; see `GLMProblem`.
    """

    design: Design
    rows: Rows | None
    encoder: ColumnEncoder
    cov_type: str = "nonrobust"
    sandwich: Array | None = None  # the covariance of Q'y, if it is not σ²I
    use_t: bool = True
    df_clusters: float | None = None  # the df of t, where clusters and not rows decide them
    clusters: Array | None = None  # each row's cluster, if the covariance has them
    variables: Variables | None = None
    link: str = "identity"  # the scale of the response on which the coefficients act
    is_one_way: bool = False  # whether the covariance rests on the `clusters` alone
    freq_weights: Array | None = None  # how many observations each row stands for, if not one
    ratio: str = ""  # what the exponential of an effect is, under a log or logit link
    references: Mapping[Hashable, str] | None = None  # by variable, as they were before recoding
    is_extended: bool = False  # the model is statsmodels' own, whose refits lack our methods
    # Of a GLM, whose rows hold the working weights: those that the user gave, and how many
    # observations a row has, counting each binomial trial as one
    prior_weights: Array | None = None
    observations: Array | None = None
    n_separated: int = 0  # rows that are left out because the GLM predicts them perfectly

    _renamed = (("copies", "freq_weights"),)

    def _migrate(self) -> None:
        # Older formats stored the covariance of the coefficients b, and Q'y = Q'X·b.
        if (of_params := vars(self).pop("robust_cov")) is not None:
            self.sandwich = self.design.coordinates @ of_params @ self.design.coordinates.T

    @property
    def is_hc(self) -> bool:
        """Whether the covariance is one of HC0 to HC3."""
        return self.cov_type.upper().startswith("HC")

    @property
    def effect_link(self) -> Link:
        """What the coefficients act on."""
        has_formula = bool(self.design.terms[-1].factors)
        return Link.of(self.design.response, self.link, self.ratio, has_formula)

    @property
    def known_clusters(self) -> Array | None:
        """The `clusters`, or an error if some rows' are missing."""
        if self.clusters is None or self.clusters.min() >= 0:
            return self.clusters
        missing = np.flatnonzero(self.clusters < 0)
        labels = None if self.rows is None else self.rows.labels[self.rows.whitener.observed]
        rows = missing if labels is None else labels[missing]
        raise DataError(
            f"The cluster IDs (groups in cov_kwds) are missing in {pluralize(len(rows), 'row')}: "
            f"{join_names(rows, 6)}. Drop those rows or give them IDs, and fit again."
        )

    @property
    def units(self) -> Array | None:
        """For each whitened row, its cluster or its unit in a panel."""
        whitener = self.rows.whitener if self.rows else None
        if self.clusters is None and isinstance(whitener, Panel):
            # A single series has only the unit 0.
            return whitener.units if whitener.units.any() else None
        return self.known_clusters

    @property
    def df_inference(self) -> float:
        """The degrees of freedom of t and F tests."""
        return self.df_clusters or self.design.df_resid

    @property
    def distribution(self) -> Distribution:
        """The null distribution of an estimate over its standard error."""
        return stats.t(self.df_inference) if self.use_t else stats.norm()

    def covariance(self, mapping: Array) -> Array:
        """The covariance of the estimates `mapping` @ Q'y."""
        if self.sandwich is None:
            return self.design.scale * (mapping @ mapping.T)
        return mapping @ self.sandwich @ mapping.T

    def variances(self, mapping: Array) -> Array:
        """The diagonal of `covariance`."""
        if self.sandwich is None:
            return self.design.scale * sum_of_squares(mapping)
        return (mapping @ self.sandwich * mapping).sum(axis=1).clip(0)

    def require_units(self) -> Array:
        """The `units`, or an error that says how to get some."""
        if (units := self.units) is None:
            raise ValueError(
                'k="clusters" needs a fit with clusters or a panel\'s units. Fit with '
                'cov_type="cluster" and its groups, or with sigma=smc.AR1(groups=...).'
            )
        return units

    def require_covariance(self, purpose: str) -> None:
        """Refuse inference that has no covariance to rest on."""
        if self.design.df_resid <= 0:
            raise ValueError(f"{purpose} needs σ², and no residual degrees of freedom are left.")
        if self.sandwich is not None and np.isnan(self.sandwich).any():
            raise ValueError(f"{purpose} needs the {self.cov_type} covariance, which is undefined.")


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
