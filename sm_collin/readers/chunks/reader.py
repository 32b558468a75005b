"""Factors each chunk, and merges the factors.

The triangular factors of two sets of rows merge into that of their union. So a worker reduces its
chunk to about p² numbers, and no process ever holds all the rows.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy

from ...design.design import Design
from ...design.factor import Factor
from ...design.linalg import Array
from ...design.regression import Regression
from ...design.rows import Rows, check_weights
from ...design.terms.terms import Term
from ...detection.derived import FEWEST_ROWS, recognise_products
from ...detection.dummies import recognise_dummies
from ...errors import DataError, ignore_float_errors
from ..formulas import patsy_state, specs
from ..formulas.encoder import Encoder
from ..model_data import whitener_for
from .learning import Expressions, learn
from .sources import Source

# A chunk's matrix is built in pieces that stay in cache, however many dummy columns it has.
PIECE_CELLS = 2**20
# But a piece stays tall, since merging its factor costs p³ however few rows it has.
FEWEST_ROWS_PER_COLUMN = 8
# The terms that the numbers show to be powers or products of others
Products: TypeAlias = frozenset[Term]


def read_chunks(
    formula: str, source: Source, weights: Hashable, environment: patsy.EvalEnvironment
) -> Regression:
    """The regression of all the chunks together."""
    expressions, (left, right) = learn(formula, source, weights, environment)
    variables = expressions.variables
    names = right.column_names
    sides = [patsy_state.describe(side, variables) for side in (left, right)]
    terms = specs.read_terms(right, names, variables)
    reader = ChunkReader(expressions, sides, weights, terms)
    tally = source.reduce(reader, merge, variables, "Scanning")
    if tally.factor is None:
        raise DataError("There are no rows left to analyse: all are missing or have weight 0.")
    products = {term.name: term for term in tally.products or ()}
    terms = tuple(products.get(term.name, term) for term in terms)
    design = Design(tally.factor, names, terms, left.column_names[0], tally.n_dropped)
    design.errors = "unweighted" if weights is None else f"with the weights {weights}"
    design.terms = recognise_dummies(design)
    design.levels = specs.read_levels(right, design, None)
    return Regression(design, None, Encoder.of_formula(names, right, variables))


@dataclass
class Tally:
    """What a worker sends back: (p + 2)² + 2p numbers or so, however many rows it read."""

    factor: Factor | None
    n_dropped: int
    products: Products | None = None  # None if there were too few rows to tell


def merge(*tallies: Tally) -> Tally:
    """The tally of all these rows. A term is a product only if it is one in every chunk."""
    factors = [tally.factor for tally in tallies if tally.factor is not None]
    products = [tally.products for tally in tallies if tally.products is not None]
    return Tally(
        reduce(Factor.merge, factors) if factors else None,
        sum(tally.n_dropped for tally in tallies),
        frozenset.intersection(*products) if products else None,
    )


@dataclass
class ChunkReader:
    """The task that reduces a chunk to a `Tally`."""

    expressions: Expressions
    sides: list[dict[str, Any]]  # the response and the predictors, from `patsy_state.describe`
    weights: Hashable  # the name of their column, or None
    terms: tuple[Term, ...]

    @ignore_float_errors
    def __call__(self, chunk: pd.DataFrame, number: int) -> Tally:
        chunk = self.expressions.clean(chunk, number)
        if not len(chunk):
            return Tally(None, 0)
        encoded, missing = self._encode(chunk, number)
        try:
            weights = self._weights(chunk, missing)
            tallies = self._factor_pieces(encoded, weights, chunk.index)
        except DataError as error:
            raise DataError(f"In chunk {number} (counting from 0): {error}") from None
        return merge(*tallies, Tally(None, int(missing.sum())))

    def _factor_pieces(
        self, encoded: dict[str, Array], weights: Array, labels: pd.Index
    ) -> list[Tally]:
        """Build and factor a chunk's matrix, piece by piece."""
        response, names = (side["names"] for side in self.sides)
        size = max(PIECE_CELLS // len(names), FEWEST_ROWS_PER_COLUMN * len(names))
        tallies: list[Tally] = []
        for start in range(0, len(labels), size):
            piece = slice(start, start + size)
            whitener = whitener_for(weights[piece])
            if not whitener.nobs:
                continue
            n_rows = len(weights[piece])
            y, x = (patsy_state.assemble(side, encoded, piece, n_rows) for side in self.sides)
            factor = Rows(x, y[:, 0], labels[piece], whitener).factorize(lambda: names, response[0])
            products = None if tallies else self._products(x, weights[piece])  # once for a chunk
            tallies.append(Tally(factor, 0, products))
        return tallies

    def _products(self, x: Array, weights: Array) -> Products | None:
        rows = np.flatnonzero(weights)
        if len(rows) < FEWEST_ROWS:
            return None
        terms = recognise_products(self.terms, x, rows)
        return frozenset(term for term in terms if term.recognised)

    def _encode(self, chunk: pd.DataFrame, number: int) -> tuple[dict[str, Array], Array]:
        """Each factor's level codes or columns (as rows), and which rows lack a value."""
        encoded = {}
        missing = np.zeros(len(chunk), dtype=bool)
        for code, learnt in (self.sides[0]["factors"] | self.sides[1]["factors"]).items():
            value, _ = self.expressions.evaluate(code, chunk, number)
            try:
                encoded[code], is_missing = patsy_state.encode_factor(learnt, value)
            except patsy.PatsyError as error:
                raise DataError(
                    f"{code} has an unexpected level in chunk {number}. {error}"
                ) from None
            missing |= is_missing
        return encoded, missing

    def _weights(self, chunk: pd.DataFrame, missing: Array) -> Array:
        """The rows' weights. Rows that lack one are added to `missing`, in place.

        Missing rows get weight zero, which spares a copy of the others.
        """
        if self.weights is None:
            return 1.0 - missing
        name = f"The weights {self.weights!r}"
        if chunk[self.weights].dtype.kind not in "biuf":
            raise DataError(f"{name} must be numbers.")
        weights = chunk[self.weights].to_numpy(dtype=float)
        missing |= np.isnan(weights)
        return check_weights(np.where(missing, 0, weights), name)
