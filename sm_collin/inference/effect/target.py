"""A variable, a factor, a term or a weighted sum, as contrasts c'β."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arguments import check_number, join_names
from ...design.design import Design
from ...design.linalg import Array
from ...design.regression import Regression
from ...design.rows import require_rows
from ...design.terms.expressions import bare_variable, weighted_sum
from ...design.terms.names import own_terms, position, readable_name, unknown, variables_of
from ...design.terms.terms import Term
from ...detection.derived import CHECKED_ROWS
from ...errors import DataError
from ...storage import Stored
from .counterfactual import (
    CounterfactualData,
    derivatives,
    encode,
    polynomial_slope,
    raw_table,
    row_shares,
    stored_logarithms,
)

Asked: TypeAlias = Hashable | Mapping[Hashable, float] | pd.Series | Iterable[Hashable]
_CENTRED = re.compile(r" [-+] [\d.e+-]+$")  # how `recode` marks a column of an array


@dataclass(eq=False)
class Target(Stored):
    """What was asked about.

    Attributes
    ----------
    name : str
    kind : {"slope", "levels", "coefficients", "sum"}
    contrasts : ndarray
        A row of weights on the coefficients for each of the `labels`.
    terms : list of Term
        Those that move with it.
    is_average : bool
        Whether it differs from row to row.
    reference : str
        The level that a factor's other levels are compared with.
    """

    name: str
    kind: Literal["slope", "levels", "coefficients", "sum"]
    contrasts: Array
    labels: list[Hashable]
    terms: list[Term]
    is_average: bool = False
    reference: str = ""


def read_target(regression: Regression, asked: Any, argument: str) -> Target:
    """A name; a mapping of names to weights; a list of names, or text such as "a + b"."""
    if isinstance(asked, Mapping | pd.Series):
        return _sum(regression, list(asked.items()), argument)
    if isinstance(asked, Hashable) and (target := _named(regression, asked)):
        return target
    parts = weighted_sum(asked) if isinstance(asked, str) else []
    if len(parts) > 1 or any(weight != 1 for _, weight in parts):
        return _sum(regression, list(parts), argument)
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        return _sum(regression, [(name, 1.0) for name in asked], argument)
    terms = own_terms(regression.design)
    known = [
        *(name for t in terms for name in t.variables),
        *(readable_name(str(t.name)) for t in terms),
    ]
    raise unknown(argument, asked, "variable or term", list(dict.fromkeys(known)))


def _sum(regression: Regression, weights: list[tuple[Hashable, Any]], argument: str) -> Target:
    contrast, terms, words = np.zeros(regression.design.n_columns), [], []
    is_average = False
    for name, given in weights:
        weight = check_number(f"The weight of {name!r} in {argument}", given, strict=True)
        part = read_target(regression, name, argument)
        if len(part.labels) > 1:
            raise ValueError(
                f"{argument}: {name!r} has several effects, and a sum takes single ones, such as "
                f"{regression.design.names[part.terms[0].columns[0]]!r}."
            )
        contrast += weight * part.contrasts[0]
        is_average |= part.is_average
        terms += [term for term in part.terms if term not in terms]
        size = "" if abs(weight) == 1 else f"{abs(weight):.4g}*"
        words.append(f"{'-' if weight < 0 else '+'} {size}{part.name}")
    if not contrast.any():
        raise ValueError(f"{argument} must give some variable a weight that is not zero.")
    name = " ".join(words).removeprefix("+ ")
    return Target(name, "sum", contrast[None], [name], terms, is_average)


def _named(regression: Regression, name: Hashable) -> Target | None:
    design, terms = regression.design, own_terms(regression.design)
    place = position(name, [term.name for term in terms])
    if place is None and regression.variables is None:
        place = position(name, [_CENTRED.sub("", str(term.name)) for term in terms])
    term = None if place is None else terms[place]
    carriers = [other for other in terms if name in variables_of(design, other)]
    if carriers:
        return _variable(regression, name, carriers)
    if term is not None:
        return _term(regression, term, name)
    shifted = [t for t in terms if t.degree == 1 and position(name, list(t.monomial)) is not None]
    if shifted:  # as np.log(x) is in I(np.log(x) - 3)
        return _term(regression, shifted[0], shifted[0].name)
    if (column := position(name, design.names)) is None:
        return None
    owners = [term for term in terms if column in term.columns]
    return _coefficients(design, owners[0], [column]) if owners else None


def _coefficients(design: Design, term: Term, columns: list[int]) -> Target:
    name = design.names[columns[0]] if len(columns) == 1 else term.name
    contrasts = np.eye(design.n_columns)[columns]
    return Target(
        readable_name(str(name)), "coefficients", contrasts, list(design.labels(columns)), [term]
    )


def _term(regression: Regression, term: Term, name: Hashable) -> Target:
    """A term that is no power or product is taken as a variable, in its own units."""
    design = regression.design
    if term.name in (design.levels or {}):
        carriers = [other for other in own_terms(design) if term.name in other.monomial]
        return _factor(regression, term, carriers)
    if term.degree != 1 or term.categorical:
        return _coefficients(design, term, list(term.columns))
    (base,) = term.monomial
    carriers = [other for other in own_terms(design) if base in other.monomial]
    if len(term.columns) > 1:  # a spline
        is_of_one = len(term.variables) == 1
        target = _named(regression, term.variables[0]) if is_of_one else None
        return target or _coefficients(design, term, list(term.columns))

    contrast: Array | None = np.eye(design.n_columns)[term.columns[0]]
    if len(carriers) > 1:
        contrast = polynomial_slope(regression, base, carriers)
    if contrast is None:
        counterfactual = CounterfactualData(
            raw_table(regression, f"The average slope in {name}"), term.variables[0]
        )
        contrast = _numeric_slope(regression, counterfactual, carriers, per=term.columns[0])
    contrast = contrast / contrast[term.columns[0]]
    return Target(
        readable_name(str(name)), "slope", contrast[None], [name], carriers, len(carriers) > 1
    )


def _variable(regression: Regression, name: Hashable, carriers: list[Term]) -> Target:
    design = regression.design
    factors = [t for t in carriers if t.name in (design.levels or {})]
    bases = {b for t in carriers for b in t.monomial if name in variables_of(design, t, b)}
    bases -= {code for term in carriers for code in term.categorical}
    frame = regression.variables.frame if regression.variables else {}
    if not bases or (name in frame and frame[name].dtype.kind not in "iuf"):
        if len(factors) == 1:
            return replace(_factor(regression, factors[0], carriers), name=str(name))
        if len(carriers) > 1:
            raise _no_one_effect(carriers)
        return _term(regression, carriers[0], name)

    carriers = [term for term in carriers if not bases.isdisjoint(term.monomial)]
    base, contrast = next(iter(bases)), None
    is_bare = len(bases) == 1 and name in (base, bare_variable(str(base), [name]))
    if is_bare and not _has_stored_logarithm(regression, base):
        contrast = polynomial_slope(regression, base, carriers)
    if contrast is None:
        counterfactual = CounterfactualData(
            raw_table(regression, f"The average slope in {name}"), name
        )
        following = (
            t for t in own_terms(design) if not counterfactual.followers.isdisjoint(t.variables)
        )
        carriers = list(dict.fromkeys([*carriers, *following]))
        contrast = _numeric_slope(regression, counterfactual, carriers)
        if not contrast.any():
            raise _no_one_effect(carriers)
        carriers = [term for term in carriers if contrast[list(term.columns)].any()]
    is_linear = len(carriers) == 1 and is_bare and carriers[0].degree == 1
    return Target(str(name), "slope", contrast[None], [name], carriers, not is_linear)


def _no_one_effect(terms: list[Term]) -> DataError:
    return DataError(
        "That variable has no one slope or set of levels in this model. Ask for one of its terms: "
        f"{join_names(repr(term.name) for term in terms)}."
    )


def _has_stored_logarithm(regression: Regression, base: Hashable) -> bool:
    column = regression.design.plain_columns.get(base)
    if regression.rows is None or column is None:
        return False
    x = regression.rows.x[:CHECKED_ROWS]
    return bool(stored_logarithms(x[:, column], x).any())


def _columns(terms: list[Term]) -> list[int]:
    return sorted(column for term in terms for column in term.columns)


def _numeric_slope(
    regression: Regression,
    counterfactual: CounterfactualData,
    terms: list[Term],
    per: int | None = None,
) -> Array:
    """For a unit of the mover's variable, or of the column `per`."""
    columns = [column for term in terms for column in term.columns]
    slopes = np.hstack([derivatives(regression, counterfactual, term) for term in terms])
    contrast = np.zeros(regression.design.n_columns)
    if per is not None:
        own = slopes[:, [columns.index(per)]]
        if not own.all():
            raise _no_one_effect(terms)
        slopes = slopes / own
    contrast[columns] = row_shares(regression, "An average slope") @ slopes
    return contrast


def references(regression: Regression) -> dict[Hashable, str]:
    """By variable, each factor's reference level as the user first wrote the model."""
    factors = regression.design.levels or {}
    found: dict[Hashable, str] = {}
    for term in (term for term in regression.design.terms if term.name in factors):
        levels = factors[term.name]
        is_used = levels.reference is not None and levels.counts[levels.reference] > 0
        level = levels.reference if is_used else np.argmax(levels.counts > 0)
        found[term.variables] = levels.names[int(level or 0)]
    return found | dict(regression.references or {})


def _factor(regression: Regression, term: Term, carriers: list[Term]) -> Target:
    """Each level against the reference, averaged over the rows where it has interactions."""
    design = regression.design
    levels = (design.levels or {})[term.name]
    used = np.flatnonzero(levels.counts > 0).tolist()
    wanted = references(regression)[term.variables]
    reference = next((level for level in used if levels.names[level] == wanted), used[0])
    others = [level for level in used if level != reference]
    if not others:
        return _coefficients(design, term, list(term.columns))

    means = np.zeros((len(levels.names), design.n_columns))
    is_flag = all(len(other.columns) == 1 and term.name in other.monomial for other in carriers)
    slope = polynomial_slope(regression, term.name, carriers) if is_flag else None
    if len(carriers) == 1:
        means[:, term.columns] = levels.coding
    elif slope is not None:
        means = levels.coding * slope
    else:
        means[np.ix_(used, _columns(carriers))] = _means_at(
            regression, term, levels.coding[used], _columns(carriers)
        )
    name = readable_name(str(term.name))
    labels: list[Hashable] = [levels.names[level] for level in others]
    contrasts = means[others] - means[reference]
    return Target(
        name, "levels", contrasts, labels, carriers, len(carriers) > 1, levels.names[reference]
    )


def _means_at(regression: Regression, factor: Term, codings: Array, columns: list[int]) -> Array:
    """The columns' means if every row had one level, for each of these levels."""
    purpose = f"The average effect of {factor.name}"
    if len(factor.variables) != 1:
        raise _no_one_effect([factor])
    counterfactual = CounterfactualData(raw_table(regression, purpose), factor.variables[0])
    own = require_rows(regression.rows, purpose).x[:, factor.columns]
    shares, means = row_shares(regression, purpose), []
    for coding in codings:
        example = np.argmax(np.isclose(own, coding).all(axis=1))
        values = counterfactual.table[counterfactual.variable].array.take(
            np.full(len(own), example)
        )
        means.append(shares @ encode(regression, counterfactual.moved(values), columns))
    return np.array(means)
