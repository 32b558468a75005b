"""Factors each chunk, and merges the factors."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ...design.design import Design
from ...design.factor import Factor
from ...design.linalg import Array
from ...design.regression import Regression
from ...design.rows import Rows, check_weights
from ...design.whitening import Weights, Whitener
from ...errors import DataError, quietly
from ..formulas import patsy_state, specs
from ..formulas.encoder import Encoder
from .expressions import Expressions
from .learning import learn
from .sources import Source

# A chunk's matrix is built in pieces that stay in cache, however many dummy columns it has.
PIECE_CELLS = 2**20
_DROPPING = patsy.NAAction()  # patsy takes even the text "NaN" for missing


@dataclass
class Tally:
    """What a worker sends back: (p + 2)² + 2p numbers or so, however many rows it read."""

    factor: Factor | None
    n_dropped: int


def merge(*tallies: Tally) -> Tally:
    factors = [tally.factor for tally in tallies if tally.factor is not None]
    return Tally(
        reduce(Factor.merge, factors) if factors else None, sum(t.n_dropped for t in tallies)
    )


@dataclass
class ChunkReader:
    """`sides` are patsy's descriptions of the response and the regressors, as plain state."""

    expressions: Expressions
    sides: list[dict[str, Any]]
    weights: Hashable

    @quietly
    def __call__(self, chunk: pd.DataFrame, number: int) -> Tally:
        chunk = self.expressions.clean(chunk, number)
        if not len(chunk):
            return Tally(None, 0)
        values, missing = self._evaluate(chunk, number)
        response, names = (side["names"] for side in self.sides)
        tallies, step = [], max(PIECE_CELLS // len(names), 8 * len(names))
        try:
            weights = self._weights(chunk, missing)
            for piece in (slice(start, start + step) for start in range(0, len(chunk), step)):
                labels, own = chunk.index[piece], weights[piece]
                whitener = Whitener(len(own)) if (own == 1).all() else Weights(len(own), own)
                y, x = (_matrix(side, values, piece, len(own)) for side in self.sides)
                if whitener.nobs:
                    factor = Rows(x, y[:, 0], labels, whitener).factorize(
                        lambda: names, response[0]
                    )
                    tallies.append(Tally(factor, 0))
        except DataError as error:
            raise DataError(f"In chunk {number} (counting from 0): {error}") from None
        return merge(*tallies, Tally(None, int(missing.sum())))

    def _evaluate(self, chunk: pd.DataFrame, number: int) -> tuple[dict[str, Array], Array]:
        """Each factor's level codes or columns (as rows), and which rows lack a value."""
        values, missing = {}, np.zeros(len(chunk), dtype=bool)
        for code, about in (self.sides[0]["factors"] | self.sides[1]["factors"]).items():
            found = self.expressions.evaluate(code, chunk, number)[0]
            if about["type"] == "categorical":
                values[code] = _level_codes(code, found, about["categories"], number)
                missing |= values[code] < 0
            else:
                values[code] = np.asarray(found, dtype=float).reshape(len(chunk), -1).T
                for column in values[code]:
                    missing |= np.isnan(column)
        return values, missing

    def _weights(self, chunk: pd.DataFrame, missing: Array) -> Array:
        """Missing rows get weight zero, which spares a copy of the others."""
        if self.weights is None:
            return 1.0 - missing
        name = f"The weights {self.weights!r}"
        if chunk[self.weights].dtype.kind not in "biuf":
            raise DataError(f"{name} must be numbers.")
        weights = chunk[self.weights].to_numpy(dtype=float)
        missing |= np.isnan(weights)
        return check_weights(np.where(missing, 0, weights), name)


def _matrix(side: dict[str, Any], values: dict[str, Array], piece: slice, n_rows: int) -> Array:
    """The columns as patsy would build them, without its Python loop over rows."""
    columns, start = np.empty((len(side["names"]), n_rows)), 0
    for _, subterms in side["terms"]:
        for codes, contrasts, width in subterms:
            parts = [
                contrasts[code][0].T[:, values[code][piece]]
                if code in contrasts
                else values[code][:, piece]
                for code in codes
            ]
            columns[start : start + width] = reduce(_interact, parts) if parts else 1
            start += width
    return columns.T


def _interact(first: Array, second: Array) -> Array:
    """All products of two sets of columns (as rows), the first varying fastest."""
    return (second[:, None] * first).reshape(-1, first.shape[1])


def _level_codes(code: str, values: Any, levels: tuple[Any, ...], number: int) -> Array:
    """Each row's position among the levels, or −1 if it is missing."""
    codes, found = pd.Series(values).factorize()
    positions = {level: position for position, level in enumerate(levels)}
    positions |= {level: -1 for level in found if _DROPPING.is_categorical_NA(level)}
    if unknown := [level for level in found if level not in positions]:
        raise DataError(f"{code} has the unexpected level {unknown[0]!r} in chunk {number}.")
    return np.array([*(positions[level] for level in found), -1])[codes]


def read_chunks(
    formula: str, source: Source, weights: Hashable, environment: patsy.EvalEnvironment
) -> Regression:
    """The regression of all the chunks together."""
    expressions, (left, right) = learn(formula, source, weights, environment)
    variables, names = expressions.variables, right.column_names
    sides = [patsy_state.describe(side, variables) for side in (left, right)]
    tally = source.reduce(ChunkReader(expressions, sides, weights), merge, variables, "Scanning")
    if tally.factor is None:
        raise DataError("There are no rows left to analyse: all are missing or have weight 0.")
    terms = specs.read_terms(right, names, variables)
    design = Design(tally.factor, names, terms, left.column_names[0], tally.n_dropped)
    design.errors = "unweighted" if weights is None else f"with the weights {weights}"
    design.levels = specs.read_levels(right, design, None)
    return Regression(design, None, Encoder.of_formula(names, right, variables))
