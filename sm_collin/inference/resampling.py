"""The ways to disturb a regression's data: the bootstrap, split halves, and added noise.

Each is an endless iterator of `Draw`, from which `stability` takes as many as it needs.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import check_number, did_you_mean, pluralize
from ..design import Array, Regression, Rows, Weights, Whitener
from ..design.covariance.whitening import RowSubset
from ..design.terms.expressions import variables_in
from ..detection.model import derivations_of
from ..errors import DataError
from .counterfactual import raw_table, with_values

FEWEST_UNITS = 4  # with fewer, resamples mostly repeat one another
Method = Literal["bootstrap", "halves", "perturb"]
Noise = float | Mapping[Hashable, float]


class Draw(NamedTuple):
    """One replication: some of the fit's rows, by position, or all of them disturbed."""

    rows: Rows
    chosen: Array | None = None

    def to_rows(self) -> Rows:
        """The rows of this replication, with their weights."""
        rows, chosen = self
        if chosen is None:
            return rows
        if rows.whitener.mixes_rows:  # a whitened row needs its neighbours, so choose afterwards
            return replace(rows, whitener=RowSubset(len(rows.x), rows.whitener, chosen))
        whitener = Whitener(len(chosen))
        if isinstance(rows.whitener, Weights):
            whitener = Weights(len(chosen), rows.whitener.weights[chosen])
        return Rows(rows.x[chosen], rows.y[chosen], pd.RangeIndex(len(chosen)), whitener)


class Units:
    """The sampling units that are drawn or split: observations, whitened rows, or clusters.

    Attributes
    ----------
    rows : ndarray
        Each observation's row.
    members : list of ndarray, or None
        Each cluster's rows.
    count : int
    """

    def __init__(self, regression: Regression, rows: Rows) -> None:
        if rows.whitener.mixes_rows:
            self.rows = np.arange(rows.whitener.nobs)
        else:
            self.rows = np.flatnonzero(rows.whitener.precisions())
        if regression.freq_weights is not None:  # a row of frequency f is f observations
            self.rows = np.repeat(self.rows, regression.freq_weights[self.rows].astype(int))
        self.members: list[Array] | None = None
        if (clusters := regression.known_clusters) is not None:
            groups = pd.Series(self.rows).groupby(clusters[self.rows], sort=False)
            self.members = [group.to_numpy() for _, group in groups]
        self.count = len(self.members or self.rows)
        if self.count < FEWEST_UNITS:
            units = "rows" if self.members is None else "clusters"
            raise DataError(
                f"There are too few {units} to resample: {self.count}, and it takes "
                f"{FEWEST_UNITS} or more."
            )

    def rows_of(self, units: Array) -> Array:
        if self.members is None:
            return self.rows[units]
        return np.concatenate([self.members[unit] for unit in units])


def bootstrap(regression: Regression, rows: Rows, rng: np.random.Generator) -> Iterator[Draw]:
    """Draw rows or clusters with replacement; under correlated errors, whitened residuals."""
    units = Units(regression, rows)
    if not rows.whitener.mixes_rows:
        while True:
            yield Draw(rows, units.rows_of(rng.integers(units.count, size=units.count)))

    # Drawing rows would destroy the correlation. Whitened residuals are exchangeable.
    design, whitener = regression.design, rows.whitener
    if design.df_resid < 2:
        raise DataError(
            "There are too few rows to resample: no residual degrees of freedom are left."
        )
    residuals = whitener.whiten(rows.in_basis(design)[1])
    # Residuals are smaller than errors, by the degrees of freedom that the fit took.
    pool = (residuals - residuals.mean()) * np.sqrt(design.nobs / design.df_resid)
    while True:
        # Exchange the fit's residuals for the drawn ones, and give those their correlation again.
        change = whitener.colour(rng.choice(pool, len(pool)) - residuals)
        yield Draw(replace(rows, y=rows.y + change))


def halves(regression: Regression, rows: Rows, rng: np.random.Generator) -> Iterator[Draw]:
    """Both halves of one split after another: first against last, and then at random."""
    units = Units(regression, rows)
    order = np.arange(units.count)
    while True:
        for half in np.array_split(order, 2):
            yield Draw(rows, np.sort(units.rows_of(half)))
        order = rng.permutation(units.count)


class Perturber:
    """Adds normal noise to the measured variables, and computes the model's columns again.

    A variable counts as measured if it is numeric, has more than two values, and is neither used
    as a factor nor derived from others. Those follow their variables.
    """

    def __init__(self, regression: Regression, rows: Rows, noise: Noise) -> None:
        self.regression = regression
        self.rows = rows
        design = regression.design
        self.table = raw_table(replace(regression, rows=rows), "perturb")
        codes = [str(code) for term in design.terms for code in term.categorical]
        factors = {name for code in codes for name in variables_in(code, self.table)}
        not_measured = factors | {derivation.name for derivation in derivations_of(design)}
        self.measured = {
            name: column.to_numpy(dtype=float, na_value=np.nan)
            for name, column in self.table.items()
            if column.dtype.kind in "iuf" and name not in not_measured and column.nunique() > 2
        }
        self.noise_sd = self._read_noise(noise)
        if not self.noise_sd:
            raise DataError("There is nothing to perturb: no variable is a measured number.")

    def _read_noise(self, noise: Noise) -> dict[Hashable, float]:
        """By variable, the standard deviation of its noise."""
        if not isinstance(noise, Mapping | pd.Series):
            share = check_number("noise", noise, 0, strict=True)
            return {name: share * float(np.nanstd(v)) for name, v in self.measured.items()}
        if unknown := set(noise.keys()).difference(self.measured):
            name = unknown.pop()
            raise ValueError(
                f"noise: {name!r} is not a measured variable.{did_you_mean(name, self.measured)}"
            )
        return {name: check_number(f"noise[{name!r}]", size, 0) for name, size in noise.items()}

    def draws(self, rng: np.random.Generator) -> Iterator[Draw]:
        """All rows, with fresh noise each time."""
        while True:
            changes = {}
            for name, sd in self.noise_sd.items():
                values = self.measured[name]
                noisy = values + sd * rng.standard_normal(len(values))
                # Beyond its observed range, a variable may have no logarithm or spline.
                changes[name] = noisy.clip(np.nanmin(values), np.nanmax(values))
            table = with_values(self.regression, self.table, changes)
            is_formula = self.regression.variables is not None
            x = self.regression.encoder.matrix(table)[0] if is_formula else table
            yield Draw(replace(self.rows, x=np.array(x, dtype=float)))


def describe(
    method: str, regression: Regression, rows: Rows, replications: int, noise: Noise
) -> str:
    """The scheme in words, such as '1,000 bootstrap resamples of the rows'."""
    if method == "perturb":
        is_by_variable = isinstance(noise, Mapping | pd.Series)
        size = "the given sizes" if is_by_variable else f"{noise:g} standard deviations"
        return f"{pluralize(replications, 'perturbation')} by noise of {size}"
    units = "rows" if regression.clusters is None else "clusters"
    if method == "halves":
        return f"the halves of {pluralize(replications, 'split')} of the {units}"
    units = "whitened residuals" if rows.whitener.mixes_rows else units
    return f"{pluralize(replications, 'bootstrap resample')} of the {units}"
