"""Terms: the groups of columns that a formula makes, and the levels of its factors."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...storage import Stored
from ..linalg import Array
from .expressions import Monomial, Product, as_product, multiply

Terms = frozenset[int]  # positions in a design's `slope_terms`
Blocks = Sequence[Sequence[int]]  # groups of columns


@dataclass(frozen=True)
class Term(Stored):
    """A group of columns that enter a model together.

    Attributes
    ----------
    name : hashable
    columns : tuple of int
    variables : tuple
        The data columns that it is computed from.
    factors : tuple of str
        The expressions that a formula multiplied to make it; empty without a formula.
    categorical : tuple of str
        Those among the factors that have levels.
    recognised, recognised_units
        Its `product`, if the numbers show it, or a factor of it, to be a product of others.
    dummy_set : int or None
        Shared by 0/1 columns that exclude one another: the ready-made dummies of one factor.
    members : tuple
        After `group_dummies`, the names of the written terms that it unites.
    """

    name: Hashable
    columns: tuple[int, ...]
    variables: tuple[Hashable, ...]
    factors: tuple[str, ...] = ()
    categorical: tuple[Hashable, ...] = ()
    recognised: tuple[tuple[Hashable, float], ...] = ()
    recognised_units: float = field(default=math.nan, compare=False)
    dummy_set: int | None = None
    members: tuple[Hashable, ...] = ()

    @cached_property
    def written(self) -> Product:
        """The product that its expressions spell. A column of a table is a variable."""
        if not self.factors:
            return Product({self.name: 1})
        return multiply(
            Product({code: 1}) if code in self.categorical else as_product(code)
            for code in self.factors
        )

    @cached_property
    def product(self) -> Product:
        """The product that it is, however made: `a:b`, `I(a * b)` and a stored column are alike."""
        if self.recognised:
            return Product(dict(self.recognised), self.recognised_units)
        return self.written

    @property
    def monomial(self) -> Monomial:
        return self.product.monomial

    def without(self, columns: Collection[int]) -> Term:
        """The term without these columns. Its others keep their positions."""
        return replace(self, columns=tuple(j for j in self.columns if j not in columns))

    @property
    def degree(self) -> float:
        return sum(map(abs, self.monomial.values()))

    @property
    def is_written_plain(self) -> bool:
        """Whether its expressions show no power or product."""
        return list(self.written.monomial.values()) == [1]

    @property
    def is_grouping(self) -> bool:
        """Whether it is a factor, or a product of factors alone, and so sorts rows into groups."""
        return bool(self.categorical) and set(self.monomial) <= set(self.categorical)

    @property
    def is_stored_product(self) -> bool:
        """Whether the data hold this power or product ready made, as `expersq`."""
        return bool(self.recognised) and self.is_written_plain

    @property
    def written_names(self) -> tuple[Hashable, ...]:
        return self.members or (self.name,)


def array_names(width: int, constant: int | None) -> list[Hashable]:
    """statsmodels' names for the columns of an array: const, x1, x2, …"""
    names: list[Hashable] = [f"x{number + 1}" for number in range(width)]
    return names if constant is None else [*names[:constant], "const", *names[constant:-1]]


def first_ones(x: Array) -> int | None:
    """The position of a matrix's first column of ones, if it has one."""
    return next(iter(np.flatnonzero((x == 1).all(axis=0)).tolist()), None)


def columns_of(terms: Iterable[Term]) -> list[int]:
    """The columns of these terms, in the terms' order."""
    return [column for term in terms for column in term.columns]


def variables_read(terms: Iterable[Term]) -> list[Hashable]:
    """The raw variables that these terms read, each once."""
    return list(dict.fromkeys(name for term in terms for name in term.variables))


def column_terms(names: Sequence[Hashable]) -> tuple[Term, ...]:
    """Without a formula, each column is a term."""
    return tuple(Term(name, (column,), (name,)) for column, name in enumerate(names))


@dataclass(eq=False)
class Levels(Stored):
    """The levels of a factor's main effect, for findings that speak of levels, not of dummies.

    Attributes
    ----------
    names : list of str
    coding : ndarray
        The values that the term's columns take at each level (rows).
    counts : ndarray
        Rows at each level.
    weighted : bool
        Whether the counts are only shares of the weight, scaled to add up to the rows.
    is_recodable : bool
        Whether a formula can name the levels, and so drop them or change the reference.
    is_reference_written : bool
        Whether the formula names the reference level, which is then the user's choice.
    """

    names: list[str]
    coding: Array
    counts: Array
    weighted: bool = False
    is_recodable: bool = False
    is_reference_written: bool = False

    @property
    def reference(self) -> int | None:
        """The level at which all columns are zero, if there is one."""
        levels = np.flatnonzero(~self.coding.any(axis=1))
        return int(levels[0]) if levels.size else None

    @property
    def empty(self) -> list[str]:
        """The names of the levels that have no rows."""
        return [name for name, count in zip(self.names, self.counts, strict=True) if count == 0]

    def shares(self, means: Array) -> Array:
        """Each level's share of the rows, from the means of the term's columns."""
        coding = np.column_stack([np.ones(len(self.names)), self.coding])
        return np.append(1, means) @ np.linalg.pinv(coding)

    def indicators(self, has_constant: bool) -> Array:
        """Each level's dummy (columns) as a mixture of the term's columns, but for a constant."""
        n_constants = int(has_constant)
        coding = np.column_stack([np.ones((len(self.names), n_constants)), self.coding])
        return np.linalg.pinv(coding)[n_constants:]


def count_levels(coding: Array, sums: Array, n_rows: int) -> Array | None:
    """Rows at each level, from the columns' sums; None if the coding merges some levels."""
    # The counts add up to the number of rows, and each column's sum is Σ count·coding.
    system = np.vstack([np.ones(len(coding)), coding.T])
    counts, _, rank, _ = np.linalg.lstsq(system, np.append(n_rows, sums), rcond=None)
    return counts.round(6).clip(0) if rank == len(coding) else None
