"""Plain records of what was inferred from the data. The package `detection` makes them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal

from ..storage import Stored
from .linalg import Array

Kind = Literal[
    "derived",
    "apparently computed",
    "dummies",
    "rounding",
    "time order",
    "panel",
    "lags",
    "id",
    "dates",
    "matrix",
]


@dataclass(frozen=True)
class Detection(Stored):
    """One inference from the values or the names of the data.

    Attributes
    ----------
    kind : str
    columns : tuple
        The names of the columns that it is about.
    claim : str
        What was inferred, such as "expersq = exper²".
    evidence : str
        Why it is believed.
    """

    kind: Kind
    columns: tuple[Hashable, ...]
    claim: str
    evidence: str


@dataclass(frozen=True)
class Derivation(Detection):
    """The first of `columns` is a multiple of a product of other columns, or of their logarithms.

    Attributes
    ----------
    factors : tuple of (name, bool)
        Each factor's column, and whether its logarithm is taken. A square has one factor twice.
    multiple : float
    inverse : Detection or None
        The other reading, if the digits allow it: that this column is the original, and a factor
        its root or a ratio made from it.
    """

    factors: tuple[tuple[Hashable, bool], ...]
    multiple: float
    inverse: Detection | None = None

    @property
    def name(self) -> Hashable:
        return self.columns[0]

    @property
    def has_logarithm(self) -> bool:
        return any(is_logged for _, is_logged in self.factors)


@dataclass(frozen=True)
class RoundedDependency(Detection):
    """But for rounding, the first of `columns` is `constant` plus the others times `slopes`."""

    slopes: tuple[float, ...]
    constant: float


@dataclass(frozen=True)
class TimeOrder(Detection):
    """The rows are one series in time. `order` sorts them, and is None if they are sorted."""

    order: Array | None = field(compare=False)
