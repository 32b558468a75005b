"""Turn what the user asks about into linear combinations c'β of the coefficients.

For a numeric variable, c'β is its average marginal effect through all the terms that involve it.
For a factor there is one for each level: the average difference from the reference level. A name
that is neither stands for the coefficients of a term or a column. Single effects can be summed.

So the answer depends on the model, not on how it was coded.
"""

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
from ...design.terms.names import (
    own_terms,
    position,
    readable_name,
    unknown_name_error,
    variables_of,
)
from ...design.terms.terms import Term
from ...errors import DataError
from ...storage import Stored
from ..counterfactual import encode, followers, raw_table, with_values
from .slopes import averaging_weights, derivatives, polynomial_slope

TargetSpec: TypeAlias = Hashable | Mapping[Hashable, float] | pd.Series | Iterable[Hashable]
_CENTRED = re.compile(r" [-+] [\d.e+-]+$")  # how `recode` marks a column of an array


@dataclass(eq=False)
class Target(Stored):
    """The linear combinations of the coefficients that answer a question.

    Attributes
    ----------
    name : str
    kind : {"slope", "levels", "coefficients", "sum"}
    contrasts : ndarray
        A row of weights on the coefficients for each of the `labels`.
    terms : list of Term
        The terms that change with the target.
    is_average : bool
        Whether the effect differs from row to row, so that the contrast is an average.
    reference : str
        The level that a factor's other levels are compared with.
    variables : tuple
        The raw variables that were asked about, by name or through a term such as np.log(x).
    """

    name: str
    kind: Literal["slope", "levels", "coefficients", "sum"]
    contrasts: Array
    labels: list[Hashable]
    terms: list[Term]
    is_average: bool = False
    reference: str = ""
    variables: tuple[Hashable, ...] = ()


def read_target(regression: Regression, asked: Any, argument: str) -> Target:
    """Read a name, a mapping of names to weights, a list of names, or text such as "a + b".

    `argument` is the parameter's name, for error messages.
    """
    if isinstance(asked, Mapping | pd.Series):
        return _sum_target(regression, list(asked.items()), argument)
    # A name comes first, since a column may be called "a - b", or be labelled by a tuple.
    if isinstance(asked, Hashable) and (target := _find_target(regression, asked)):
        return target
    if isinstance(asked, str):
        parts = weighted_sum(asked)
        if len(parts) > 1 or any(weight != 1 for _, weight in parts):
            return _sum_target(regression, list(parts), argument)
    elif isinstance(asked, Iterable):
        return _sum_target(regression, [(name, 1.0) for name in asked], argument)
    terms = own_terms(regression.design)
    known = [name for term in terms for name in term.variables]
    known += [readable_name(str(term.name)) for term in terms]
    raise unknown_name_error(argument, asked, "variable or term", list(dict.fromkeys(known)))


def _sum_target(
    regression: Regression, weights: list[tuple[Hashable, Any]], argument: str
) -> Target:
    """A weighted sum of single effects, such as the long-run effect of some lags."""
    contrast = np.zeros(regression.design.n_columns)
    terms: list[Term] = []
    words = []
    variables: tuple[Hashable, ...] = ()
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
        variables += part.variables
        terms += [term for term in part.terms if term not in terms]
        size = "" if abs(weight) == 1 else f"{abs(weight):.4g}*"
        words.append(f"{'-' if weight < 0 else '+'} {size}{part.name}")
    if not contrast.any():
        raise ValueError(f"{argument} must give some variable a weight that is not zero.")
    name = " ".join(words).removeprefix("+ ")
    return Target(name, "sum", contrast[None], [name], terms, is_average, variables=variables)


def _find_target(regression: Regression, name: Hashable) -> Target | None:
    """The variable of this name; failing that the term, or the column; or None."""
    design = regression.design
    terms = own_terms(design)
    if involved := [term for term in terms if name in variables_of(design, term)]:
        return replace(_variable_target(regression, name, involved), variables=(name,))

    place = position(name, [term.name for term in terms])
    if place is None and regression.variables is None:
        place = position(name, [_CENTRED.sub("", str(term.name)) for term in terms])
    if place is not None:
        term = terms[place]
        is_of_one = term.is_written_plain and len(term.variables) == 1
        target = _term_target(regression, term, name)
        return replace(target, variables=term.variables) if is_of_one else target
    # A term keeps its name when it is centred: np.log(x) finds I(np.log(x) - 3).
    for term in terms:
        if term.degree == 1 and position(name, list(term.monomial)) is not None:
            return _term_target(regression, term, term.name)

    column = position(name, design.names)
    for term in terms:
        if column is not None and column in term.columns:
            return _coefficient_target(design, term, [column])
    return None


def _variable_target(regression: Regression, name: Hashable, involved: list[Term]) -> Target:
    """The effect of a raw variable, given the terms that involve it."""
    design = regression.design
    # The numeric expressions that the terms are powers of, such as x and np.log(x)
    bases = {
        base
        for term in involved
        for base in term.monomial
        if name in variables_of(design, term, base)
    }
    bases -= {code for term in involved for code in term.categorical}
    frame = regression.variables.frame if regression.variables else {}
    is_non_numeric = name in frame and frame[name].dtype.kind not in "iuf"
    if not bases or is_non_numeric:
        factors = [term for term in involved if term.name in (design.levels or {})]
        if len(factors) == 1:
            return replace(_factor_target(regression, factors[0], involved), name=str(name))
        if len(involved) > 1:
            raise _no_single_effect(involved)
        return _term_target(regression, involved[0], name)

    involved = [term for term in involved if not bases.isdisjoint(term.monomial)]
    base = next(iter(bases))
    is_polynomial = len(bases) == 1 and name in (base, bare_variable(str(base), [name]))
    # A stored logarithm has a name of its own, but changes with the variable.
    derived = {derivation.name for derivation in followers(design, [name])}
    indirect = [t for t in own_terms(design) if not derived.isdisjoint(variables_of(design, t))]
    involved = list(dict.fromkeys([*involved, *indirect]))
    contrast = None
    if is_polynomial and not indirect:
        contrast = polynomial_slope(regression, base, involved)
    if contrast is None:
        contrast = _numeric_slope(regression, name, involved)
        if not contrast.any():  # a step function
            raise _no_single_effect(involved)
        involved = [term for term in involved if contrast[list(term.columns)].any()]
    is_linear = is_polynomial and len(involved) == 1 and involved[0].degree == 1
    return Target(str(name), "slope", contrast[None], [name], involved, is_average=not is_linear)


def _term_target(regression: Regression, term: Term, name: Hashable) -> Target:
    """The effect of a term. One such as np.log(x) is taken as a variable, in its own units."""
    design = regression.design
    if term.name in (design.levels or {}):
        involved = [other for other in own_terms(design) if term.name in other.monomial]
        return _factor_target(regression, term, involved)
    if term.degree != 1 or term.categorical:  # a power or a product cannot change by itself
        return _coefficient_target(design, term, list(term.columns))
    if len(term.columns) > 1:  # a spline, which stands for its variable
        target = _find_target(regression, term.variables[0]) if len(term.variables) == 1 else None
        return target or _coefficient_target(design, term, list(term.columns))

    (base,) = term.monomial
    column = term.columns[0]
    involved = [other for other in own_terms(design) if base in other.monomial]
    is_average = len(involved) > 1
    contrast: Array | None = np.eye(design.n_columns)[column]
    if is_average:
        contrast = polynomial_slope(regression, base, involved)
    if contrast is None:
        contrast = _numeric_slope(regression, term.variables[0], involved, per=column)
    contrast = contrast / contrast[column]  # for one unit of the term, rather than of its base
    return Target(readable_name(str(name)), "slope", contrast[None], [name], involved, is_average)


def _factor_target(regression: Regression, term: Term, involved: list[Term]) -> Target:
    """Each level against the reference, averaged over the rows where it has interactions."""
    design = regression.design
    levels = (design.levels or {})[term.name]
    used = np.flatnonzero(levels.counts > 0).tolist()
    wanted = reference_levels(regression)[term.variables]
    reference = next((level for level in used if levels.names[level] == wanted), used[0])
    others = [level for level in used if level != reference]
    if not others:
        return _coefficient_target(design, term, list(term.columns))

    # Row l holds the columns' means if every row had level l, up to what all levels share.
    means = np.zeros((len(levels.names), design.n_columns))
    # All terms are linear in a two-level factor's one column, so a slope gives the difference.
    is_binary = all(len(other.columns) == 1 and term.name in other.monomial for other in involved)
    slope = polynomial_slope(regression, term.name, involved) if is_binary else None
    is_average = len(involved) > 1
    if not is_average:
        means[:, term.columns] = levels.coding
    elif slope is not None:
        means = levels.coding * slope
    else:
        columns = sorted(column for other in involved for column in other.columns)
        means[np.ix_(used, columns)] = _means_at(regression, term, levels.coding[used], columns)
    name = readable_name(str(term.name))
    labels: list[Hashable] = [levels.names[level] for level in others]
    contrasts = means[others] - means[reference]
    return Target(name, "levels", contrasts, labels, involved, is_average, levels.names[reference])


def _coefficient_target(design: Design, term: Term, columns: list[int]) -> Target:
    """The coefficients of some of a term's columns, as they are."""
    name = design.names[columns[0]] if len(columns) == 1 else term.name
    contrasts = np.eye(design.n_columns)[columns]
    return Target(
        readable_name(str(name)), "coefficients", contrasts, list(design.labels(columns)), [term]
    )


def _numeric_slope(
    regression: Regression,
    variable: Hashable,
    terms: list[Term],
    per: int | None = None,
) -> Array:
    """The average slope by finite differences, per unit of the variable or of the column `per`."""
    columns = [column for term in terms for column in term.columns]
    table = raw_table(regression, f"The average slope in {variable}")
    slopes = np.hstack([derivatives(regression, table, variable, term) for term in terms])
    if per is not None:  # the chain rule, row by row
        inner = slopes[:, [columns.index(per)]]
        if not inner.all():
            raise _no_single_effect(terms)
        slopes = slopes / inner
    contrast = np.zeros(regression.design.n_columns)
    contrast[columns] = averaging_weights(regression, "An average slope") @ slopes
    return contrast


def _means_at(regression: Regression, factor: Term, codings: Array, columns: list[int]) -> Array:
    """Some columns' means if every row had the same level, for each level that `codings` has."""
    if len(factor.variables) != 1:
        raise _no_single_effect([factor])
    purpose = f"The average effect of {factor.name}"
    variable = factor.variables[0]
    table = raw_table(regression, purpose)
    coded = require_rows(regression.rows, purpose).x[:, factor.columns]
    weights = averaging_weights(regression, purpose)
    means = []
    for coding in codings:
        # A level's name is only text. Its raw value, with the dtype, comes from a row that has it.
        example = np.argmax(np.isclose(coded, coding).all(axis=1))
        values = table[variable].array.take(np.full(len(coded), example))
        at_level = with_values(regression, table, {variable: values})
        means.append(weights @ encode(regression, at_level, columns))
    return np.array(means)


def reference_levels(regression: Regression) -> dict[Hashable, str]:
    """By variable, each factor's reference level as the user first wrote the model."""
    factors = regression.design.levels or {}
    found: dict[Hashable, str] = {}
    for term in regression.design.terms:
        if term.name not in factors:
            continue
        levels = factors[term.name]
        reference = levels.reference
        if reference is None or levels.counts[reference] == 0:
            reference = int(np.argmax(levels.counts > 0))  # the first level that has rows
        found[term.variables] = levels.names[reference]
    return found | dict(regression.references or {})


def _no_single_effect(terms: list[Term]) -> DataError:
    return DataError(
        "That variable has no one slope or set of levels in this model. Ask for one of its terms: "
        f"{join_names(repr(term.name) for term in terms)}."
    )
