"""The ways to disturb a regression's data. Each yields one replication's rows after another."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import check_number, did_you_mean, pluralize
from ..design.covariance.whitening import Part, Weights, Whitener
from ..design.linalg import Array, nearest_multiple
from ..design.regression import Regression
from ..design.rows import Rows
from ..design.terms.expressions import bare_variable, variables_in
from ..design.terms.terms import Term
from ..errors import DataError

# With fewer, resamples mostly repeat one another.
FEWEST_UNITS = 4
Method = Literal["bootstrap", "halves", "perturb"]
Noise = float | Mapping[Hashable, float]


class Draw(NamedTuple):
    """One replication: some of the fit's rows, by position, or all of them disturbed."""

    rows: Rows
    chosen: Array | None = None

    def taken(self) -> Rows:
        rows, chosen = self
        if chosen is None:
            return rows
        if rows.whitener.mixes_rows:
            return replace(rows, whitener=Part(len(rows.x), rows.whitener, chosen))
        whitener = Whitener(len(chosen))
        if isinstance(rows.whitener, Weights):
            whitener = Weights(len(chosen), rows.whitener.weights[chosen])
        return Rows(rows.x[chosen], rows.y[chosen], pd.RangeIndex(len(chosen)), whitener)


class Units:
    """What is drawn or split: rows that count, whitened rows, or whole clusters."""

    def __init__(self, regression: Regression, rows: Rows) -> None:
        self.rows, self.name = np.flatnonzero(rows.whitener.precisions()), "row"
        if rows.whitener.mixes_rows:
            self.rows = np.arange(rows.whitener.nobs)
        if regression.freq_weights is not None:  # a row of frequency f is f observations
            self.rows = np.repeat(self.rows, regression.freq_weights[self.rows].astype(int))
        self.members: list[Array] | None = None
        if regression.clusters is not None:
            groups = pd.Series(self.rows).groupby(regression.clusters[self.rows], sort=False)
            self.members, self.name = [group.to_numpy() for _, group in groups], "cluster"
        self.count = len(self.members or self.rows)
        if self.count < FEWEST_UNITS:
            raise DataError(
                f"There are too few {self.name}s to resample: {self.count}, and it takes "
                f"{FEWEST_UNITS} or more."
            )

    def rows_of(self, units: Array) -> Array:
        if self.members is None:
            return self.rows[units]
        return np.concatenate([self.members[unit] for unit in units])


def bootstrap(regression: Regression, rows: Rows, rng: np.random.Generator) -> Iterator[Draw]:
    """Rows or clusters with replacement; under correlated errors, whitened residuals."""
    units = Units(regression, rows)
    if not rows.whitener.mixes_rows:
        for _ in count():
            yield Draw(rows, units.rows_of(rng.integers(units.count, size=units.count)))
    design, whitener = regression.design, rows.whitener
    if design.df_resid < 2:
        raise DataError(
            "There are too few rows to resample: no residual degrees of freedom are left."
        )
    residuals = whitener.whiten(rows.in_basis(design)[1])
    # Residuals are smaller than errors, by the degrees of freedom that the fit took.
    pool = (residuals - residuals.mean()) * np.sqrt(design.nobs / design.df_resid)
    for _ in count():
        errors = whitener.colour(rng.choice(pool, len(pool)) - residuals)
        yield Draw(replace(rows, y=rows.y + errors))


def halves(regression: Regression, rows: Rows, rng: np.random.Generator) -> Iterator[Draw]:
    """Both halves of one split after another: first against last, and then at random."""
    units = Units(regression, rows)
    order = np.arange(units.count)
    for _ in count():
        for half in np.array_split(order, 2):
            yield Draw(rows, np.sort(units.rows_of(half)))
        order = rng.permutation(units.count)


class Perturber:
    """Adds normal noise to the measured variables, and makes the columns again."""

    def __init__(self, regression: Regression, rows: Rows, noise: Noise) -> None:
        self.regression, self.rows, design = regression, rows, regression.design
        self.products = [term for term in design.terms if term.is_stored_product]
        self.is_built_on_products = any(
            term.recognised and not term.is_stored_product for term in design.terms
        )
        self.table = pd.DataFrame(rows.x, columns=design.labels())
        if regression.variables is not None:
            self.table = regression.variables.table()
        as_levels = {
            v for t in design.terms for c in t.categorical for v in variables_in(str(c), self.table)
        }
        derived = {term.name for term in self.products}
        self.values = {
            name: column.to_numpy(dtype=float, na_value=np.nan)
            for name, column in self.table.items()
            if column.dtype.kind in "iuf"
            and name not in as_levels | derived
            and column.nunique() > 2
        }
        self.sizes = self._sizes(noise)
        if not self.sizes:
            raise DataError("There is nothing to perturb: no variable is a measured number.")

    def _sizes(self, noise: Noise) -> dict[Hashable, float]:
        if not isinstance(noise, Mapping | pd.Series):
            share = check_number("noise", noise, 0, strict=True)
            return {name: share * float(np.nanstd(v)) for name, v in self.values.items()}
        for name in set(noise.keys()).difference(self.values):
            raise ValueError(
                f"noise: {name!r} is not a measured variable.{did_you_mean(name, self.values)}"
            )
        return {name: check_number(f"noise[{name!r}]", size, 0) for name, size in noise.items()}

    def _product(self, x: Array, monomial: Mapping[Hashable, float]) -> Array:
        plain = self.regression.design.plain_columns
        return np.prod([x[:, plain[base]] ** power for base, power in monomial.items()], axis=0)

    def __call__(self, rng: np.random.Generator) -> Rows:
        table = self.table.copy()
        for name, size in self.sizes.items():
            values = self.values[name]
            # Beyond its observed range, a variable may have no logarithm or spline.
            noisy = values + size * rng.standard_normal(len(values))
            table[name] = noisy.clip(np.nanmin(values), np.nanmax(values))
        x = self._encode(table)
        remade = {term: self._remade(term, x) for term in self.products}
        if self.is_built_on_products:
            for term, values in remade.items():
                if name := bare_variable(str(term.name), table):
                    table[name] = values
            x = self._encode(table)
        for term, values in remade.items():
            x[:, term.columns[0]] = values
        return replace(self.rows, x=x)

    def _encode(self, table: pd.DataFrame) -> Array:
        is_formula = self.regression.variables is not None
        return np.array(self.regression.encoder.matrix(table)[0] if is_formula else table, float)

    def _remade(self, term: Term, x: Array) -> Array:
        """A stored product, in its own units, moved as the variables in `x` have moved."""
        stored = self.rows.x[:, term.columns[0]]
        before = self._product(self.rows.x, term.monomial)
        change = self._product(x, term.monomial) - before
        return stored + change * nearest_multiple(before, stored)


def describe(
    method: str, regression: Regression, rows: Rows, replications: int, noise: Noise
) -> str:
    """'1,000 bootstrap resamples of the rows'."""
    if method == "perturb":
        size = (
            "the given sizes"
            if isinstance(noise, Mapping | pd.Series)
            else f"{noise:g} standard deviations"
        )
        return f"{pluralize(replications, 'perturbation')} by noise of {size}"
    units = "rows" if regression.clusters is None else "clusters"
    if method == "halves":
        return f"the halves of {pluralize(replications, 'split')} of the {units}"
    units = "whitened residuals" if rows.whitener.mixes_rows else units
    return f"{pluralize(replications, 'bootstrap resample')} of the {units}"
