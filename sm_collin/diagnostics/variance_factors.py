"""Variance factors: variances compared with those of a design that could really have been run.

A coefficient's variance factor is its variance in the actual design over that in a reference design
(Jensen and Ramirez 2013), which `reference_designs` constructs. Predictors that are *linked* keep
their correlation in the reference. This module has the report, the table over patterns of links,
and the change in the factors when rows are deleted.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, join_names
from ..design import Array, Design, Regression
from ..design.linalg import VIF_TOLERANCE
from ..design.rows import require_rows
from ..design.terms.names import find_columns
from ..display import Axes, Figure, Report, Summary, Table
from ..display.collinearity_plots import plot_variance_factors
from ..display.text import number
from ..errors import TooLargeError
from .collinearity.inflation import correlations
from .reference_designs import Origin, Reference, ReferenceKind, Unlink, read_origin

MAX_PAIRS = 12  # every pair doubles the rows of the linkage table
N_CORRELATED_PAIRS = 6  # 64 patterns, which fit on a page

Groups = Hashable | Iterable[Hashable | Iterable[Hashable]]


class VarianceFactors(Report):
    """Jensen and Ramirez's variance factors. Made by `variance_factors`.

    Attributes
    ----------
    reference : {"centered", "uncentered"}
    unlink : {"partial", "marginal"}

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3", smc.datasets.cement()).fit()
    >>> res.variance_factors("uncentered").feasible
    False
    """

    def __init__(
        self, regression: Regression, reference: str, linked: Groups, unlink: str, origin: Origin
    ) -> None:
        design = regression.design
        check_choice("reference", reference, ReferenceKind)
        check_choice("unlink", unlink, Unlink)
        self.reference, self.unlink = reference, unlink
        self._design, self._rows = design, regression.rows
        groups = [_group_columns(design, group, "linked") for group in _list_groups(linked)]
        self._links = _adjacency(design.n_columns, groups)
        self._origin = read_origin(design, origin)
        if reference == "uncentered" and self._links.any():
            raise ValueError('linked needs reference="centered"; got reference="uncentered".')

    @cached_property
    def _model(self) -> Reference:
        return Reference(self._design, self.reference, self._origin, self._links, self.unlink)

    @property
    def feasible(self) -> bool:
        """Whether any design has the reference's moments."""
        return self._model.feasible

    @property
    def reason(self) -> str | None:
        """Why the reference is infeasible, if it is."""
        return self._model.reason

    @cached_property
    def table(self) -> pd.DataFrame:
        """Actual and reference variances in units of σ², their ratio, and whether it is below 1."""
        model = self._model
        table = {
            "variance": np.where(model.is_recoded, np.nan, model.actual_variances),
            "reference_variance": np.where(model.is_recoded, np.nan, model.variances),
            "factor": model.factors,
            "deflated": model.factors < 1 - VIF_TOLERANCE,
        }
        return pd.DataFrame(table, index=self._design.labels())

    @property
    def factors(self) -> pd.Series:
        """Actual over reference variance for every coefficient; NaN if infeasible."""
        return self.table["factor"]

    @property
    def reference_moments(self) -> pd.DataFrame:
        """The reference's X'V⁻¹X about the origin; not positive definite if infeasible."""
        labels = self._design.explicit.labels()
        return pd.DataFrame(self._model.moments, labels, labels)

    @property
    def condition_number(self) -> float:
        """Of the reference, with columns at unit length and the intercept included."""
        return self._model.condition_number

    def reference_design(self) -> pd.DataFrame:
        """The design with the reference's moments that is closest to the actual one.

        Distance is the whitened sum of squared changes, each in units of its column's spread.
        Columns are measured from the origin, as in `reference_moments`.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x2 + x4", smc.datasets.cement()).fit()
        >>> design = res.variance_factors().reference_design()
        >>> abs(round(float(design.x2.corr(design.x4)), 8))
        0.0
        """
        rows = require_rows(self._rows, "reference_design()")
        model = self._model
        design, root = model.design, model.root
        if design.aliased.size:
            raise ValueError(
                f"No reference design is closest, as {join_names(design.labels(design.aliased))} "
                "depend exactly on other columns. Drop them first."
            )
        # Orthogonal Procrustes: of all designs Q·U·S with U orthogonal, the nearest to Q·unit.
        left, _, right = np.linalg.svd(model.unit @ root.T)
        to_unit = design.basis.inverse_root @ left @ right @ root
        mixing = np.zeros((design.n_columns, design.n_columns))
        mixing[:, model.columns] = to_unit * design.spreads[model.columns]
        values = rows.centered_x(self._design) @ mixing + model.means
        return pd.DataFrame(values, rows.labels, design.labels())

    def _comparison(self) -> str:
        """The sentence that says what the reference design is."""
        design = self._design
        centred = design.has_constant and self.reference == "centered"
        relation = "uncorrelated" if centred else "orthogonal"
        if self._links.any():
            pairs = zip(*np.nonzero(np.triu(self._links)), strict=True)
            links = join_names(f"{design.names[i]} ~ {design.names[j]}" for i, j in pairs)
            given = " given the rest" if self.unlink == "partial" else ""
            relation += f"{given}, except for {links}"
        same = "means and spreads" if design.has_constant else "lengths (there is no intercept)"
        return (
            "Each coefficient's variance is compared with its variance in a reference design "
            f"whose predictors have the same {same} but are {relation}."
        )

    def _summary(self) -> Summary:
        """What is compared with what, and the variances side by side."""
        design, table = self._design, self.table
        distance_from_one = np.abs(np.log(table["factor"])).fillna(0)
        caption = "Variances in units of σ²"
        shown = Table(caption, table, {"factor": ".4f"}, key="variances_in_units_of")
        shown.cut_to(priority=distance_from_one)
        shown.explained(factor="the ratio of the two variances", deflated="whether it is below 1")
        summary = Summary(
            f"Variance factors against the {self.reference} reference",
            self._comparison(),
            self.reason and f"This reference is infeasible, so the factors are NaN. {self.reason}",
            shown,
        )
        moved = [f"{design.names[j]} = {x:.6g}" for j, x in enumerate(self._origin) if x]
        condition = number(self.condition_number)
        return summary.with_notes(
            len(moved) and f"The intercept is read at {join_names(moved)}.",
            self.feasible and f'The reference has condition number {condition} (scaling "unit").',
            design.aliased.size
            and "inf marks a coefficient that exact collinearity leaves inestimable.",
            len(design.constant_columns) > 1
            and "The columns that add up to the constant have no factors (NaN).",
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """The factors on a log axis around 1.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_variance_factors(self.factors, self.reference, self.feasible, ax)


def linkage_table(design: Design, pairs: Groups, unlink: str, origin: Origin) -> pd.DataFrame:
    """Centred variance factors for every way of linking some of the pairs."""
    check_choice("unlink", unlink, Unlink)
    point = read_origin(design, origin)
    given = _list_groups(pairs)
    note = ""
    if pairs is None:
        given, n_pairs = _default_pairs(design), comb(len(design.slopes), 2)
        if len(given) < n_pairs:
            note = f"The {len(given)} most correlated of {n_pairs:,} pairs; no other is linked."
    count = len(given)
    if count > MAX_PAIRS:
        raise TooLargeError(
            f"{count:,} pairs make 2^{count} patterns, and the limit is {2**MAX_PAIRS:,}. Name up "
            f"to {MAX_PAIRS} pairs, as in pairs=[('a', 'b'), ('b', 'c')], or compute one pattern "
            "with variance_factors(linked=...)."
        )
    groups = [_group_columns(design, pair, "pairs") for pair in given]
    if len(set(map(tuple, groups))) < count:
        raise ValueError(f"pairs names the same pair twice: {given!r}.")

    patterns, rows, reasons = [], [], {}
    for size in range(count + 1):
        for chosen in combinations(range(count), size):
            links = _adjacency(design.n_columns, (groups[i] for i in chosen))
            reference = Reference(design, "centered", point, links, unlink)
            patterns.append(tuple(int(i in chosen) for i in range(count)))
            rows.append(reference.factors)
            if not reference.feasible:
                reasons[patterns[-1]] = reference.reason
    names = [" ~ ".join(map(str, as_list(pair))) for pair in given]
    index = pd.MultiIndex.from_tuples(patterns, names=names) if count else None
    table = pd.DataFrame(rows, index, design.labels())
    table.attrs["reasons"] = reasons
    if note:  # pandas prints the columns' name, and not the attrs
        table.attrs["note"] = note
        table.columns.name = f"{count} most correlated pairs"
    return table


def _default_pairs(design: Design) -> list[tuple[Hashable, ...]]:
    """All pairs of slopes, or the most correlated ones if all are too many."""
    first, second = np.triu_indices(len(design.slopes), 1)
    if len(first) > MAX_PAIRS:
        sizes = np.nan_to_num(abs(correlations(design)[first, second]))
        largest = np.argsort(-sizes, kind="stable")[:N_CORRELATED_PAIRS]
        first, second = first[largest], second[largest]
    names = design.labels(design.slopes)
    return list(zip(names[first], names[second], strict=True))


def _list_groups(groups: Groups) -> list[Any]:
    """The user's groups as a list, each a name or a tuple of names."""
    if groups is None:
        return []
    return [tuple(group) if len(as_list(group)) > 1 else group for group in as_list(groups)]


def _group_columns(design: Design, group: Any, argument: str) -> list[int]:
    """The columns of one linked group. Errors name the user's `argument`."""
    columns = {j for name in as_list(group) for j in find_columns(design, name, argument)}
    if intercept := columns.intersection(design.explicit.constant_columns):
        # The factor in `0 + C(g)` may be linked as a whole, and is then coded as in `1 + C(g)`.
        if not columns.issuperset(design.constant_columns) or len(design.constant_columns) == 1:
            name = design.names[intercept.pop()]
            raise ValueError(f"{argument}: {name!r} is the constant, which is always linked.")
        columns -= intercept
    # A factor of two levels is one column, and naming it is no mistake.
    is_factor = any(group == term.name and term.categorical for term in design.terms)
    if len(columns) < 2 and not is_factor:
        raise ValueError(
            f"{argument}: {group!r} is a single column, and a link needs two or more. "
            f"Give a list of groups, as in {argument}=[('a', 'b'), ('b', 'c')]."
        )
    return sorted(columns)


def _adjacency(size: int, groups: Iterable[list[int]]) -> Array:
    """The matrix that links every two columns of a group."""
    links = np.zeros((size, size), dtype=bool)
    for group in groups:
        links[np.ix_(group, group)] = True
    np.fill_diagonal(links, False)
    return links
