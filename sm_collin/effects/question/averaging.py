"""The observations that an effect is averaged over: their weights, and the values set in them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arguments import check_number, join_names
from ...design import Array, Regression, Term, Weights
from ...design.rows import check_row_weights, require_rows
from ...design.terms.expressions import factor_variable
from ...design.terms.names import unknown_name_error
from ...design.terms.terms import variables_read
from ...errors import DataError
from ...inference import counterfactual

WeightSpec: TypeAlias = Literal["model"] | ArrayLike | None
PURPOSE = "An average over the rows"


@dataclass(frozen=True)
class Averaging:
    """A fit's rows, weighted in some way, with some variables set to one value in all of them.

    Attributes
    ----------
    regression : Regression
    weights : None, "model" or ndarray
        None counts each observation once.
    at : mapping
        By variable, its value.
    """

    regression: Regression
    weights: Any = None
    at: Mapping[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, regression: Regression, weights: WeightSpec = None) -> Averaging:
        """Check the `weights` that the user gave."""
        if isinstance(weights, str) and weights != "model":
            raise ValueError(f'weights must be None, "model" or an array; got {weights!r}.')
        if weights is not None and not isinstance(weights, str):
            weights = _row_weights(regression, weights)
        return cls(regression, weights)

    def setting(self, at: Mapping[Hashable, Any]) -> Averaging:
        return replace(self, at={**self.at, **at})

    @cached_property
    def counts(self) -> Array:
        """How many observations each row stands for, or else its weight."""
        regression = self.regression
        rows = require_rows(regression.rows, PURPOSE)
        if isinstance(self.weights, np.ndarray):
            return self.weights
        prior = model_weights(regression)
        if self.weights == "model":
            return prior
        observations = 1.0 if regression.observations is None else regression.observations
        return np.broadcast_to(observations, len(rows.x)) * (prior > 0)

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The raw variables as they are."""
        return counterfactual.raw_table(self.regression, PURPOSE)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The raw variables, with those of `at` set and the derived ones recomputed."""
        if not self.at:
            return self.observed
        values = {name: self._filled(name, value) for name, value in self.at.items()}
        return counterfactual.with_values(self.regression, self.observed, values)

    def mean(self, values: Array) -> Array:
        """The average of an array that has a value, or a row of them, for each row."""
        counts = self.counts
        is_used = slice(None) if counts.all() else counts > 0  # the others may hold anything
        return counts[is_used] @ values[is_used] / counts.sum()

    def column_means(self, terms: Sequence[Term]) -> Array:
        """The averages of some terms' columns, in the order of the terms."""
        regression, design = self.regression, self.regression.design
        derived = counterfactual.followers(design, self.at)
        changed = {*self.at, *(derivation.name for derivation in derived)}
        means = []
        for term in terms:
            columns = list(term.columns)
            if not changed.isdisjoint(term.variables):
                counterfactual.require_rowwise(regression, self.observed, columns)
                means.append(self.mean(self.encoded(self.table, columns)))
            elif self._is_like_the_factor:
                means.append(design.means[columns])
            else:
                rows = require_rows(regression.rows, PURPOSE)
                rows.check(design)
                means.append(self.mean(rows.x[:, columns]))
        return np.concatenate(means)

    def encoded(self, table: pd.DataFrame, columns: list[int]) -> Array:
        """Some terms' columns, for a table that was made from `table`."""
        undefined = f"The model is not defined at {describe_at(self.at)}"
        try:
            values = counterfactual.encode(self.regression, table, columns)
        except Exception as error:  # each formula engine has its own errors, as beyond a spline
            if not self.at:
                raise
            raise DataError(f"{undefined}: {error}") from None
        if self.at and not np.isfinite(values).all():
            raise DataError(f"{undefined}.")
        return values

    def standard_deviation(self, variable: Hashable, column: int | None) -> float:
        """The observed one of a column of the design, or without a column, of a raw variable."""
        design = self.regression.design
        if column is not None and self._is_like_the_factor:
            variance = np.sum(design.centered_xy[:, column] ** 2) / design.constant_length**2
            return float(np.sqrt(variance * design.nobs / (design.nobs - 1)))
        values = self.values(variable, column)
        variance = self.mean((values - self.mean(values)) ** 2)
        size = self._sample_size
        return float(np.sqrt(variance * size / (size - 1)))

    def quantiles(self, values: Array, probabilities: Sequence[float]) -> Array:
        """As `np.quantile` would give them if each row were repeated in proportion to its count."""
        order = np.argsort(values)
        order = order[self.counts[order] > 0]
        ends = np.cumsum(self.counts[order]) * (self._sample_size / self.counts.sum())
        ranks = np.asarray(probabilities) * (self._sample_size - 1)
        below = np.floor(ranks)
        # The observation of rank k, counting from 0, covers the stretch from k to k + 1.
        places = np.searchsorted(ends, np.array([below, below + 1]) + 0.5).clip(max=len(order) - 1)
        lower, upper = values[order[places]]
        return np.asarray(lower + (ranks - below) * (upper - lower))

    def values(self, variable: Hashable, column: int | None) -> Array:
        """The observed values of a column of the design, or without one, of a raw variable."""
        if column is None:
            self.require(variable)
            return self.observed[variable].to_numpy(dtype=float, na_value=np.nan)
        return require_rows(self.regression.rows, PURPOSE).x[:, column]

    @property
    def _sample_size(self) -> float:
        return float(self.counts.sum() if self.weights is None else np.count_nonzero(self.counts))

    @property
    def _is_like_the_factor(self) -> bool:
        """Whether the design's own means are the averages, so that a scan has them too."""
        if self.regression.rows is not None or isinstance(self.weights, np.ndarray):
            return False
        return self.weights == "model" or not self.regression.design.is_weighted

    def check_value(self, argument: str, name: Hashable, value: Any) -> None:
        """Refuse a value that a variable cannot take, even if no effect would depend on it."""
        if self.regression.rows is None and is_factor(self.regression, name):
            return
        if self.regression.rows is not None and self._has_levels(name):
            _position_of_level(self.observed[name], value, argument)
        else:
            label = f"{argument}[{name!r}]" if argument == "at" else argument
            check_number(label, value, strict=True)

    def require(self, name: Hashable) -> None:
        """Refuse a variable whose values the fit has not kept."""
        if name not in self.observed:
            raise DataError(
                f"The fit has not kept the values of {name}, only columns made from it. Ask for "
                "one of those terms."
            )

    def _has_levels(self, name: Hashable) -> bool:
        self.require(name)
        return self.observed[name].dtype.kind not in "iuf" or is_factor(self.regression, name)

    def _filled(self, name: Hashable, value: Any) -> counterfactual.Values:
        """A column that holds one value. A level keeps the dtype of its variable."""
        column = self.observed[name]
        if not self._has_levels(name):
            return np.full(len(column), float(value))
        return column.array.take(np.full(len(column), _position_of_level(column, value, "at")))


def _position_of_level(column: pd.Series, level: Any, argument: str) -> int:
    """The first row that has this level."""
    matches = np.flatnonzero((column.astype(object) == level).to_numpy(bool, na_value=False))
    if not matches.size:
        levels = join_names(map(repr, column.drop_duplicates().tolist()))
        raise ValueError(
            f"{argument}: {column.name!r} has no level {level!r}. Its levels are {levels}."
        )
    return int(matches[0])


def read_at(averaging: Averaging, at: Any) -> pd.MultiIndex | None:
    """Every combination of the values that the user gave, with the variables for names."""
    if not isinstance(at, Mapping):
        raise TypeError(f'at must be a mapping such as {{"age": [30, 60]}}; got {at!r}.')
    known = variables_read(averaging.regression.design.terms)
    lists = []
    for name, values in at.items():
        if name not in known:
            raise unknown_name_error("at", name, "variable", known)
        lists.append(list(dict.fromkeys(values)) if np.ndim(values) else [values])
        if not lists[-1]:
            raise ValueError(f"at must give {name!r} at least one value.")
        for value in lists[-1]:
            averaging.check_value("at", name, value)
    return pd.MultiIndex.from_product(lists, names=list(at)) if at else None


def describe_value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def describe_at(at: Mapping[Hashable, Any]) -> str:
    """'age = 30, sex = f'."""
    return ", ".join(f"{name} = {describe_value(value)}" for name, value in at.items())


def describe_weighting(averaging: Averaging) -> str:
    """How the rows count in an average, if the user or the model has given weights."""
    if isinstance(averaging.weights, np.ndarray):
        return "The average uses the weights that you gave."
    plain = Averaging(averaging.regression).counts
    weighted = model_weights(averaging.regression)
    if np.allclose(plain / plain.sum(), weighted / weighted.sum(), atol=0):
        return ""
    if averaging.weights == "model":
        return "The average uses the model's weights."
    return "The average counts each observation once, and does not use the model's weights."


def model_weights(regression: Regression) -> Array:
    """The weights that the user gave the model. Correlated errors give none."""
    rows = require_rows(regression.rows, PURPOSE)
    if regression.prior_weights is not None:
        return regression.prior_weights
    return rows.whitener.weights if isinstance(rows.whitener, Weights) else np.ones(len(rows.x))


def is_factor(regression: Regression, name: Hashable) -> bool:
    """Whether a formula takes a variable's own values as levels, as in `g` or `C(year)`."""
    codes = {str(code) for term in regression.design.terms for code in term.categorical}
    return any(factor_variable(code, [name]) is not None for code in codes)


def _row_weights(regression: Regression, given: ArrayLike) -> Array:
    """A weight for each fitted row. A Series that has their labels is aligned by those.

    Other weights count by position, and may cover the rows that were dropped as missing.
    """
    rows = require_rows(regression.rows, "weights=")
    if isinstance(given, pd.Series) and given.index.is_unique and rows.labels.is_unique:
        positions = given.index.get_indexer(rows.labels)
        given = given.iloc[positions] if (positions >= 0).all() else given
    weights = np.asarray(given, dtype=float)
    dropped = [] if regression.variables is None else list(regression.variables.dropped)
    if weights.shape == (len(rows.x) + len(dropped),):
        weights = np.delete(weights, dropped)
    return check_row_weights(weights, "weights", len(rows.x))


def ranges_left(averaging: Averaging, values: Mapping[Hashable, Any]) -> Iterator[str]:
    """'age from 18 to 64', for each numeric variable that is given values outside its range."""
    for name, asked in values.items():
        observed = averaging.observed[name]
        if observed.dtype.kind in "iuf":
            low, high = observed.min(), observed.max()
            if min(asked) < low or max(asked) > high:
                yield f"{name} from {low:g} to {high:g}"
