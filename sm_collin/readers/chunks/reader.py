"""Factors each chunk, and merges the factors.

The triangular factors of two sets of rows merge into that of their union. So a worker reduces its
chunk to about p² numbers, and no process ever holds all the rows.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ...design import Array, Design, Factor, Regression, Rows
from ...design.detections import Derivation
from ...design.rows import check_weights
from ...detection import derived
from ...detection.derived import Agreement, Proposal
from ...detection.model import design_sources, with_dummy_sets
from ...detection.sampling import screening_rows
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


def read_chunks(
    formula: str, source: Source, weights: Hashable, environment: patsy.EvalEnvironment
) -> Regression:
    """The regression of all the chunks together."""
    expressions, (left, right) = learn(formula, source, weights, environment)
    variables = expressions.variables
    names = right.column_names
    sides = [patsy_state.describe(side, variables) for side in (left, right)]
    terms = specs.read_terms(right, names, variables)
    reader = ChunkReader(expressions, sides, weights)
    tally = source.reduce(reader, merge, variables, "Scanning")
    if tally.factor is None:
        raise DataError("There are no rows left to analyse: all are missing or have weight 0.")
    design = Design(tally.factor, names, terms, left.column_names[0], tally.n_dropped)
    design.errors = "unweighted" if weights is None else f"with the weights {weights}"
    design.model = "OLS" if weights is None else "WLS"
    sources = design_sources(design)
    derivations = _find_derived(source, reader, sources, tally.sample)
    design.terms, design.detections = with_dummy_sets(design, list(sources.values()), derivations)
    design.levels = specs.read_levels(right, design, None)
    encoder = Encoder.of_formula(names, right, variables)
    return Regression(design, None, encoder)


def _find_derived(
    source: Source, reader: ChunkReader, by_column: dict[int, derived.Source], sample: Array
) -> list[Derivation]:
    """The derived columns. If the sample suggests any, a second pass checks them on all rows."""
    sources, columns = list(by_column.values()), list(by_column)
    if len(sample) < derived.FEWEST_ROWS or len(columns) < 2:
        return []
    if not (proposals := derived.propose(sources, sample[:, columns])):
        return []
    task = partial(reader.measure, columns, proposals)
    agreements = source.reduce(task, _merge_agreements, reader.expressions.variables, "Checking")
    return derived.accept(sources, proposals, agreements.__getitem__)


def _merge_agreements(*parts: dict[Proposal, Agreement]) -> dict[Proposal, Agreement]:
    parts = tuple(filter(None, parts))
    proposals = parts[0] if parts else ()
    return {key: reduce(Agreement.merge, (part[key] for part in parts)) for key in proposals}


@dataclass
class Tally:
    """What a worker sends back: about p² numbers, however many rows it read."""

    factor: Factor | None
    n_dropped: int
    sample: Any = None  # a few rows of the columns, on which to look for derived ones


def merge(*tallies: Tally) -> Tally:
    """The tally of all these rows."""
    n_dropped = sum(tally.n_dropped for tally in tallies)
    factors = [tally.factor for tally in tallies if tally.factor is not None]
    if not factors:
        return Tally(None, n_dropped)
    samples = np.vstack([tally.sample for tally in tallies if tally.factor is not None])
    return Tally(reduce(Factor.merge, factors), n_dropped, _sample(samples))


def _sample(x: Array) -> Array:
    return x[screening_rows(list(x.T))]


@dataclass
class ChunkReader:
    """The task that reduces a chunk to a `Tally`."""

    expressions: Expressions
    sides: list[dict[str, Any]]  # the response and the predictors, from `patsy_state.describe`
    weights: Hashable  # the name of their column, or None

    @ignore_float_errors
    def __call__(self, chunk: pd.DataFrame, number: int) -> Tally:
        response, names = (side["names"] for side in self.sides)
        n_dropped, pieces = self._pieces(chunk, number)
        tallies = [Tally(None, n_dropped)]
        with _naming_chunk(number):
            for rows in pieces:
                factor = rows.factorize(lambda: names, response[0])
                tallies.append(Tally(factor, 0, _sample(_used(rows))))
        return merge(*tallies)

    @ignore_float_errors
    def measure(
        self, columns: list[int], proposals: list[Proposal], chunk: pd.DataFrame, number: int
    ) -> dict[Proposal, Agreement]:
        """How well formulas for derived columns hold in a chunk."""
        found = []
        for x in map(_used, self._pieces(chunk, number)[1]):
            values = x[:, columns]
            measured = {each: Agreement.of(each, values[:, each.positions]) for each in proposals}
            found.append(measured)
        return _merge_agreements(*found)

    def _pieces(self, chunk: pd.DataFrame, number: int) -> tuple[int, Iterator[Rows]]:
        """How many of a chunk's rows lack a value, and its matrix, built piece by piece."""
        chunk = self.expressions.clean(chunk, number)
        if not len(chunk):
            return 0, iter(())
        factors = self.sides[0]["factors"] | self.sides[1]["factors"]
        values = {code: self.expressions.evaluate(code, chunk, number)[0] for code in factors}
        with _naming_chunk(number):
            encoded, missing = patsy_state.encode_factors(factors, values, len(chunk))
            weights = self._weights(chunk, missing)
        width = len(self.sides[1]["names"])
        size = max(PIECE_CELLS // width, FEWEST_ROWS_PER_COLUMN * width)

        def build(piece: slice) -> Rows:
            n_rows = len(weights[piece])
            y, x = (patsy_state.assemble(side, encoded, piece, n_rows) for side in self.sides)
            return Rows(x, y[:, 0], chunk.index[piece], whitener_for(weights[piece]))

        pieces = (slice(start, start + size) for start in range(0, len(chunk), size))
        return int(missing.sum()), (build(piece) for piece in pieces if weights[piece].any())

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


def _used(rows: Rows) -> Array:
    """The columns, in the rows that have a positive weight."""
    return rows.x if rows.whitener.nobs == len(rows.x) else rows.x[rows.whitener.precisions() > 0]


@contextmanager
def _naming_chunk(number: int) -> Iterator[None]:
    try:
        yield
    except (DataError, patsy.PatsyError) as error:
        raise DataError(f"In chunk {number} (counting from 0): {error}") from None
