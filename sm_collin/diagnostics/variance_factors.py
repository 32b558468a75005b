"""Variances compared with those of a design that could really have been run."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, join_names
from ..design.design import Design
from ..design.linalg import Array
from ..design.rows import Rows, require_rows
from ..design.terms.names import find_columns
from ..display.canvas import Axes, Figure
from ..display.collinearity_plots import plot_variance_factors
from ..display.summary import Report, Summary
from ..display.tables import Table
from ..display.text import number
from ..errors import TooLargeError
from .reference_designs import Origin, Reference, ReferenceKind, Unlink, own_values, read_origin

# Links between regressors, and the table of variance factors over patterns of them.

MAX_PAIRS = 12
Groups = Hashable | Iterable[Hashable | Iterable[Hashable]]


def _group_columns(design: Design, group: Any, argument: str) -> list[int]:
    columns = {j for name in as_list(group) for j in find_columns(design, name, argument)}
    if intercept := columns.intersection(design.explicit.constant_columns):
        if not columns.issuperset(design.constant_columns) or len(design.constant_columns) == 1:
            name = design.names[intercept.pop()]
            raise ValueError(f"{argument}: {name!r} is the constant, which is always linked.")
        columns -= intercept
    names_factor = any(group == term.name and term.categorical for term in design.terms)
    if len(columns) < 2 and not names_factor:
        raise ValueError(
            f"{argument}: {group!r} is a single column, and a link needs two or more. "
            f"Give a list of groups, as in {argument}=[('a', 'b'), ('b', 'c')]."
        )
    return sorted(columns)


def _adjacency(size: int, groups: Iterable[list[int]]) -> Array:
    links = np.zeros((size, size), dtype=bool)
    for group in groups:
        links[np.ix_(group, group)] = True
    np.fill_diagonal(links, False)
    return links


def _groups(groups: Groups) -> list[Any]:
    return (
        [] if groups is None else [tuple(g) if len(as_list(g)) > 1 else g for g in as_list(groups)]
    )


def read_links(design: Design, linked: Groups) -> Array:
    """The adjacency matrix of the columns that stay dependent."""
    groups = [_group_columns(design, group, "linked") for group in _groups(linked)]
    return _adjacency(design.n_columns, groups)


def linkage_table(design: Design, pairs: Groups, unlink: str, origin: Origin) -> pd.DataFrame:
    """Centred variance factors for every way of linking some of the pairs."""
    check_choice("unlink", unlink, Unlink)
    point = read_origin(design, origin)
    given = None if pairs is None else _groups(pairs)
    count = len(design.slopes) * (len(design.slopes) - 1) // 2 if given is None else len(given)
    if count > MAX_PAIRS:
        raise TooLargeError(
            f"{count:,} pairs make 2^{count} patterns, and the limit is {2**MAX_PAIRS:,}. Name up "
            f"to {MAX_PAIRS} pairs, as in pairs=[('a', 'b'), ('b', 'c')], or compute one pattern "
            "with variance_factors(linked=...)."
        )
    if given is None:
        given = list(combinations(design.labels(design.slopes), 2))
    groups = [_group_columns(design, pair, "pairs") for pair in given]
    if len(set(map(tuple, groups))) < count:
        raise ValueError(f"pairs names the same pair twice: {given!r}.")

    patterns, rows, reasons = [], [], {}
    for size in range(count + 1):
        for chosen in combinations(range(count), size):
            links = _adjacency(design.n_columns, (groups[i] for i in chosen))
            reference = Reference(design.explicit, "centered", point, links, unlink)
            patterns.append(tuple(int(i in chosen) for i in range(count)))
            rows.append(own_values(design, reference.factors))
            if not reference.feasible:
                reasons[patterns[-1]] = reference.reason
    names = [" ~ ".join(map(str, as_list(pair))) for pair in given]
    index = pd.MultiIndex.from_tuples(patterns, names=names) if count else None
    table = pd.DataFrame(rows, index, design.labels())
    table.attrs["reasons"] = reasons
    return table


# Variances compared with those of a design that could really have been run.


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
        self,
        design: Design,
        rows: Rows | None,
        reference: str,
        linked: Groups,
        unlink: str,
        origin: Origin,
    ) -> None:
        check_choice("reference", reference, ReferenceKind)
        check_choice("unlink", unlink, Unlink)
        self.reference, self.unlink = reference, unlink
        self._design, self._rows = design, rows
        self._links, self._origin = read_links(design, linked), read_origin(design, origin)
        if reference == "uncentered" and self._links.any():
            raise ValueError('linked needs reference="centered"; got reference="uncentered".')

    @cached_property
    def _model(self) -> Reference:
        design = self._design.explicit
        return Reference(design, self.reference, self._origin, self._links, self.unlink)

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
        columns = np.array([model.actual_variances, model.variances, model.factors])
        actual, reference, factors = own_values(self._design, columns)
        table = {
            "variance": actual,
            "reference_variance": reference,
            "factor": factors,
            "deflated": factors < 1 - 1e-9,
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
        rows, model = require_rows(self._rows, "reference_design()"), self._model
        design, root = model.design, model.root
        if design.aliased.size:
            raise ValueError(
                f"No reference design is closest, as {join_names(design.labels(design.aliased))} "
                "depend exactly on other columns. Drop them first."
            )
        # Orthogonal Procrustes: of all designs Q·U·S with U orthogonal, the nearest to Q·unit.
        left, _, right = np.linalg.svd(model.unit @ root.T)
        mixing = np.zeros((design.n_columns, design.n_columns))
        mixing[:, model.columns] = (
            design.basis.inverse_root @ left @ right @ root * design.spreads[model.columns]
        )
        values = rows.deviations(self._design) @ mixing + model.means
        return pd.DataFrame(values, rows.labels, design.labels())

    def _comparison(self) -> str:
        design = self._design
        centred = design.has_constant and self.reference == "centered"
        relation = "uncorrelated" if centred else "orthogonal"
        if self._links.any():
            pairs = zip(*np.nonzero(np.triu(self._links)), strict=True)
            links = join_names(f"{design.names[i]} ~ {design.names[j]}" for i, j in pairs)
            given = " given the rest" if self.unlink == "partial" else ""
            relation += f"{given}, except for {links}"
        same = "means and lengths" if design.has_constant else "lengths (there is no intercept)"
        return (
            "Each coefficient's variance is compared with its variance in a reference design "
            f"whose regressors have the same {same} but are {relation}."
        )

    def _summary(self) -> Summary:
        """What is compared with what, and the variances side by side."""
        design, table = self._design, self.table
        deflated = table.index[table["deflated"]]
        moved = np.flatnonzero(self._origin)
        point = join_names(f"{design.names[j]} = {self._origin[j]:.6g}" for j in moved)
        summary = Summary(
            f"Variance factors against the {self.reference} reference, in {design.describe_rows()}",
            self._comparison(),
            self.reason and f"This reference is infeasible, so the factors are NaN. {self.reason}",
            f"Deflation: the actual design estimates {join_names(deflated)} more precisely than the "
            "reference would."
            if len(deflated)
            else None,
            Table(
                "Variances in units of σ²",
                table,
                {"factor": ".4f"},
                priority=np.abs(np.log(table["factor"])).fillna(0),
            ),
        )
        return summary.with_notes(
            point and f"The intercept is read at {point}.",
            f'The reference has condition number {number(self.condition_number)} (scaling "unit").'
            if self.feasible
            else None,
            "inf marks a coefficient that exact dependence leaves inestimable."
            if design.aliased.size
            else None,
            "The columns that add up to the constant have no factors (NaN)."
            if len(design.constant_columns) > 1
            else None,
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
