"""Turn what the user asks about into linear combinations c'β of the coefficients.

For a numeric variable, c'β is its average marginal effect through all the terms that involve it.
For a factor there is one for each level: the average difference from the reference level. A name
that is neither stands for the coefficients of a term or a column. Single effects can be summed.

So the answer depends on the model, not on how it was coded.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arguments import as_list, check_number, join_names
from ...design import Array, Design, Regression, Term
from ...design.rows import require_rows
from ...design.terms.expressions import bare_variable, factor_variable, weighted_sum
from ...design.terms.hierarchy import differing_bases, is_built_on
from ...design.terms.names import position, readable_name, unknown_name_error, variables_of
from ...design.terms.terms import columns_of, variables_read
from ...errors import DataError
from ...inference.counterfactual import followers
from ...storage import Stored
from .averaging import Averaging, describe_at, is_factor
from .levels import means_at_levels
from .slopes import derivatives, polynomial_slope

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
    column : int or None
        The design's column whose unit the effect is for, if it is not a raw variable's.
    jumps : tuple of Term
        The steps in a numeric variable, such as I(x > 5), which its slope leaves out.
    parts : tuple of (float, Target)
        What a sum adds up, each with its weight.
    settings : MultiIndex or None
        The combinations of values that other variables are set to. The contrasts come once for
        each in turn.
    per : float
        How many units of the variable the contrasts are for.
    average : Target or None
        With `settings`, the same question without them.
    condition : str
        An expression such as I(x < 12), if the levels True and False are its values.
    """

    name: str
    kind: Literal["slope", "levels", "coefficients", "sum"]
    contrasts: Array
    labels: list[Hashable]
    terms: list[Term]
    is_average: bool = False
    reference: str = ""
    variables: tuple[Hashable, ...] = ()
    column: int | None = None
    jumps: tuple[Term, ...] = ()
    parts: tuple[tuple[float, Target], ...] = ()
    settings: pd.MultiIndex | None = None
    per: float = 1.0
    average: Target | None = None
    condition: str = ""

    @property
    def index(self) -> pd.Index:
        """A label for each contrast: the `labels`, under the `settings` if there are any."""
        labels = pd.Index(self.labels, tupleize_cols=False)
        if self.settings is None:
            return labels
        if len(labels) == 1:
            return self.settings if self.settings.nlevels > 1 else self.settings.get_level_values(0)
        rows = [(*setting, label) for setting in self.settings for label in labels]
        return pd.MultiIndex.from_tuples(rows, names=[*self.settings.names, self.name])

    def times(self, factor: float) -> Target:
        """The effect of so many times as large a change."""
        parts = tuple((factor * weight, part) for weight, part in self.parts)
        return replace(self, contrasts=factor * self.contrasts, parts=parts, per=factor * self.per)


def read_target(averaging: Averaging, asked: Any, argument: str) -> Target:
    """Read a name, a mapping of names to weights, a list of names, or text such as "a + b".

    `argument` is the parameter's name, for error messages.
    """
    design = averaging.regression.design
    if isinstance(asked, Term):
        return _term_target(averaging, asked, asked.name)
    # A name comes first, since a column may be called "a - b", or be labelled by a tuple.
    if isinstance(asked, Hashable) and (target := _find_target(averaging, asked)):
        return target
    terms = design.own_terms
    parts = weighted_parts(asked, [*(term.name for term in terms), *design.names])
    is_collection = isinstance(asked, Iterable) and not isinstance(asked, str)
    if is_collection or len(parts) > 1 or parts[0][1] != 1:
        return _sum_target(averaging, parts, argument)
    known = variables_read(terms) + [readable_name(str(term.name)) for term in terms]
    raise unknown_name_error(argument, asked, "variable or term", known)


def weighted_parts(asked: Any, known: Iterable[Hashable]) -> list[tuple[Hashable, Any]]:
    """The names in a mapping, a list or text such as "a - b", each with its weight."""
    if isinstance(asked, Mapping | pd.Series):
        return list(asked.items())
    if isinstance(asked, str):
        return list(weighted_sum(asked, known))
    return [(name, 1.0) for name in as_list(asked)]


def at_settings(
    read: Callable[[Averaging], Target], averaging: Averaging, settings: pd.MultiIndex | None
) -> Target:
    """A target at each combination of some variables' values, if any are given."""
    average = read(averaging)
    if settings is None:
        return average
    points = (dict(zip(settings.names, values, strict=True)) for values in settings)
    target = _stacked([read(averaging.setting(at)) for at in points])
    return replace(target, settings=settings, average=average)


def _stacked(targets: Sequence[Target]) -> Target:
    """One target that has the contrasts of the same question at several settings."""
    parts = tuple(
        (weight, _stacked([target.parts[place][1] for target in targets]))
        for place, (weight, _) in enumerate(targets[0].parts)
    )
    return replace(targets[0], contrasts=np.vstack([t.contrasts for t in targets]), parts=parts)


def row_names(target: Target) -> list[str]:
    """What a sentence or a plot calls each of a target's contrasts: 'b', or 'b at age = 30'."""
    if target.settings is None:
        return list(map(str, target.labels))
    names = target.settings.names
    points = [describe_at(dict(zip(names, values, strict=True))) for values in target.settings]
    if len(target.labels) == 1:
        return points
    return [f"{label} at {point}" for point in points for label in target.labels]


def higher_terms(design: Design, target: Target) -> list[tuple[Term, Hashable]]:
    """The terms built on the target's plain coefficients, each with a base that it multiplies by.

    For the coefficient of `a` that is (`a:b`, `b`): the coefficient holds only where b = 0.
    """
    parts = [part for _, part in target.parts] or [target]
    lows = [part.terms[0] for part in parts if part.kind == "coefficients"]
    pairs = [(high, low) for high in design.terms for low in lows if is_built_on(high, low)]
    return [(high, base) for high, low in pairs for base in differing_bases(high, low)]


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


def sorted_levels(column: pd.Series) -> list[Any]:
    """The values that a variable takes, in the order in which a formula codes them."""
    return pd.Categorical(column).remove_unused_categories().categories.tolist()


def _sum_target(averaging: Averaging, given: list[tuple[Hashable, Any]], argument: str) -> Target:
    """A weighted sum of single effects, such as the long-run effect of some lags.

    The effects of `exper` and `expersq` overlap, and to add them would count the square twice.
    Each name then means its coefficient, as in statsmodels' `t_test`.
    """
    design = averaging.regression.design
    names = [name for name, _ in given]
    weights = [check_number(f"The weight of {n!r} in {argument}", w, strict=True) for n, w in given]
    parts = [read_target(averaging, name, argument) for name in names]
    for name, part in zip(names, parts, strict=True):
        if len(part.labels) > 1:
            raise ValueError(
                f"{argument}: {name!r} has several effects, and a sum takes single ones, such as "
                f"{design.names[part.terms[0].columns[0]]!r}."
            )
    distinct = {part.name: part for part in parts}.values()
    terms = [term for part in distinct for term in part.terms]
    if len(set(terms)) < len(terms):
        parts = [_as_coefficient(design, part, argument) for part in parts]

    # A part that is named twice is one part, with both weights.
    totals: dict[str, float] = {}
    for weight, part in zip(weights, parts, strict=True):
        totals[part.name] = totals.get(part.name, 0) + weight
    by_name = {part.name: part for part in parts}
    weighted = tuple((total, by_name[name]) for name, total in totals.items())
    contrasts = sum((weight * part.contrasts for weight, part in weighted), np.zeros((1, 1)))
    if not contrasts.any():
        raise ValueError(f"{argument} must give some variable a weight that is not zero.")
    words = []
    for weight, part in weighted:
        size = "" if abs(weight) == 1 else f"{abs(weight):.4g}*"
        words.append(f"{'-' if weight < 0 else '+'} {size}{part.name}")
    name = " ".join(words).removeprefix("+ ")
    terms = list(dict.fromkeys(term for part in parts for term in part.terms))
    variables = tuple(dict.fromkeys(name for part in parts for name in part.variables))
    is_average = any(part.is_average for part in parts)
    return Target(
        name, "sum", contrasts, [name], terms, is_average, variables=variables, parts=weighted
    )


def _as_coefficient(design: Design, part: Target, argument: str) -> Target:
    """A part of a sum as the coefficient of the column that has its name."""
    if part.kind == "coefficients":
        return part
    singles = [term for term in part.terms if len(term.columns) == 1]
    place = position(part.name, [readable_name(str(term.name)) for term in singles])
    if place is None:
        raise ValueError(
            f"{argument}: the parts of this sum share terms, so each must name one coefficient, "
            f"and {part.name!r} names none. Its terms are {join_names(t.name for t in part.terms)}."
        )
    return _coefficient_target(design, singles[place], list(singles[place].columns))


def _find_target(averaging: Averaging, name: Hashable) -> Target | None:
    """The variable of this name; failing that the term, or the column; or None."""
    regression, design = averaging.regression, averaging.regression.design
    terms = design.own_terms
    if involved := [term for term in terms if name in variables_of(design, term)]:
        return replace(_variable_target(averaging, name, involved), variables=(name,))

    place = position(name, [term.name for term in terms])
    if place is None and regression.variables is None:
        place = position(name, [_CENTRED.sub("", str(term.name)) for term in terms])
    if place is not None:
        return _term_target(averaging, terms[place], name)
    # A term keeps its name when it is centred: np.log(x) finds I(np.log(x) - 3).
    for term in terms:
        if term.degree == 1 and position(name, list(term.monomial)) is not None:
            return _term_target(averaging, term, term.name)

    column = position(name, design.names)
    for term in terms:
        if column is not None and column in term.columns:
            return _coefficient_target(design, term, [column])
    return None


def _variable_target(averaging: Averaging, name: Hashable, involved: list[Term]) -> Target:
    """The effect of a raw variable, given the terms that involve it."""
    regression, design = averaging.regression, averaging.regression.design
    # The numeric expressions that the terms are powers of, such as x and np.log(x)
    pairs = ((term, base) for term in involved for base in term.monomial)
    bases = {base for term, base in pairs if name in variables_of(design, term, base)}
    bases -= {code for term in involved for code in term.categorical}
    frame = regression.variables.frame if regression.variables else {}
    is_non_numeric = name in frame and frame[name].dtype.kind not in "iuf"
    # A variable that has a factor of its own has no values between its levels.
    has_own_factor = any(_is_factor_of(design, term, name) for term in involved)
    if bases and not is_non_numeric and not has_own_factor:
        return _slope_target(averaging, name, involved, bases)

    factors = [term for term in involved if term.name in (design.levels or {})]
    if len(factors) == 1:
        target = _factor_target(averaging, factors[0], involved)
        is_condition = target.reference in ("False", "True")
        is_condition &= not _is_factor_of(design, factors[0], name)
        condition = str(factors[0].name) if is_condition else ""
        return replace(target, name=str(name), condition=condition)
    if is_factor(regression, name):  # it has no main effect, as g in x + x:g
        levels = sorted_levels(averaging.observed[name])
        means = means_at_levels(averaging, name, levels, involved)
        return _differences(str(name), list(map(str, levels)), means, 0, involved, is_average=True)
    if len(involved) > 1:
        raise _no_single_effect(involved)
    return _term_target(averaging, involved[0], name)


def _is_factor_of(design: Design, term: Term, name: Hashable) -> bool:
    """Whether a term is the main effect of a factor whose levels are this variable's values."""
    is_main_effect = term.name in (design.levels or {})
    return is_main_effect and factor_variable(str(term.name), [name]) is not None


def _slope_target(
    averaging: Averaging, name: Hashable, involved: list[Term], bases: set[Hashable]
) -> Target:
    """The average slope in a numeric variable, which enters the model through these `bases`."""
    design = averaging.regression.design
    smooth = [term for term in involved if not bases.isdisjoint(term.monomial)]
    # A stored logarithm has a name of its own, but changes with the variable.
    derived = {derivation.name for derivation in followers(design, [name])}
    indirect = [t for t in design.own_terms if not derived.isdisjoint(variables_of(design, t))]
    smooth = list(dict.fromkeys([*smooth, *indirect]))
    base = next(iter(bases))
    is_polynomial = len(bases) == 1 and name in (base, bare_variable(str(base), [name]))
    contrast = None
    if is_polynomial and not indirect:
        contrast = polynomial_slope(averaging, base, smooth)
    if contrast is None:
        contrast = _numeric_slope(averaging, name, smooth)
        if not averaging.at:  # else a slope may be zero at these values alone
            smooth = [term for term in smooth if contrast[list(term.columns)].any()]
    if not smooth:  # a step function
        raise _no_single_effect(involved)
    is_linear = is_polynomial and len(smooth) == 1 and smooth[0].degree == 1
    jumps = tuple(term for term in involved if term not in smooth and _is_step(averaging, term))
    return Target(str(name), "slope", contrast[None], [name], smooth, not is_linear, jumps=jumps)


def _is_step(averaging: Averaging, term: Term) -> bool:
    """Whether a term without a slope is a step in its variable, and not a lag of it."""
    if term.categorical:
        return True
    return len(np.unique(averaging.values(None, term.columns[0]))) <= 2


def _term_target(averaging: Averaging, term: Term, name: Hashable) -> Target:
    """The effect of a term. One such as np.log(x) is taken as a variable, in its own units."""
    design = averaging.regression.design
    if term.name in (design.levels or {}):
        involved = [other for other in design.own_terms if term.name in other.monomial]
        if _is_factor_of(design, term, term.variables[0]):  # it may be used as a number too
            involved = [t for t in design.own_terms if term.variables[0] in t.variables]
        return _factor_target(averaging, term, involved)
    variables = term.variables if term.is_written_plain and len(term.variables) == 1 else ()
    if (raw := averaging.regression.variables) is not None and not {*variables} <= {*raw.names}:
        variables = ()  # the fit has not kept it
    if term.degree != 1 or term.categorical:  # a power or a product cannot change by itself
        return replace(_coefficient_target(design, term, list(term.columns)), variables=variables)
    if len(term.columns) > 1:  # a spline, which stands for its variable
        target = _find_target(averaging, variables[0]) if variables else None
        return target or _coefficient_target(design, term, list(term.columns))

    (base,) = term.monomial
    column = term.columns[0]
    involved = [other for other in design.own_terms if base in other.monomial]
    is_average = len(involved) > 1
    contrast: Array | None = np.eye(design.n_columns)[column]
    if is_average:
        contrast = polynomial_slope(averaging, base, involved)
    if contrast is None:
        contrast = _numeric_slope(averaging, term.variables[0], involved, per=column)
    contrast = contrast / contrast[column]  # for one unit of the term, rather than of its base
    target = Target(readable_name(str(name)), "slope", contrast[None], [name], involved, is_average)
    return replace(target, variables=variables, column=column)


def _factor_target(averaging: Averaging, term: Term, involved: list[Term]) -> Target:
    """Each level against the reference, averaged over the rows where it has interactions."""
    regression, design = averaging.regression, averaging.regression.design
    levels = (design.levels or {})[term.name]
    used = np.flatnonzero(levels.counts > 0).tolist()
    if len(used) < 2:
        return _coefficient_target(design, term, list(term.columns))
    names = [levels.names[level] for level in used]
    wanted = reference_levels(regression)[term.variables]
    codings = levels.coding[used]

    # Row l holds the columns' means if every row had level l, up to what all levels share.
    means = np.zeros((len(used), design.n_columns))
    # All terms are linear in a two-level factor's one column, so a slope gives the difference.
    is_binary = all(len(other.columns) == 1 and term.name in other.monomial for other in involved)
    is_average = len(involved) > 1
    if not is_average:
        means[:, term.columns] = codings
    elif is_binary and (slope := polynomial_slope(averaging, term.name, involved)) is not None:
        means = codings * slope
    elif len(term.variables) == 1:
        # A level's name is only text. Its raw value comes from a row that has it.
        rows = require_rows(regression.rows, f"The average effect of {term.name}")
        examples = _rows_with_codings(rows.x[:, term.columns], codings)
        values = averaging.observed[term.variables[0]].iloc[examples].tolist()
        means = means_at_levels(averaging, term.variables[0], values, involved)
    else:
        raise _no_single_effect([term])
    reference = names.index(wanted) if wanted in names else 0
    name = readable_name(str(term.name))
    return _differences(name, names, means, reference, involved, is_average)


def _rows_with_codings(coded: Array, codings: Array) -> list[int]:
    """For each level's coding, a row that has it."""
    # Along a random direction, no two codings fall on one point.
    direction = np.random.default_rng(0).normal(size=coded.shape[1])
    points = coded @ direction
    return [int(np.argmin(np.abs(points - point))) for point in codings @ direction]


def _differences(
    name: str, levels: list[str], means: Array, reference: int, terms: list[Term], is_average: bool
) -> Target:
    """A factor's target, from the columns' means at each of its levels."""
    contrasts = np.delete(means - means[reference], reference, axis=0)
    labels: list[Hashable] = [*levels[:reference], *levels[reference + 1 :]]
    return Target(name, "levels", contrasts, labels, terms, is_average, levels[reference])


def _coefficient_target(design: Design, term: Term, columns: list[int]) -> Target:
    """The coefficients of some of a term's columns, as they are."""
    is_single = len(columns) == 1
    name = readable_name(str(design.names[columns[0]] if is_single else term.name))
    contrasts = np.zeros((len(columns), design.n_columns))
    contrasts[range(len(columns)), columns] = 1
    target = Target(name, "coefficients", contrasts, list(design.labels(columns)), [term])
    return replace(target, column=columns[0] if is_single else None)


def _numeric_slope(
    averaging: Averaging, variable: Hashable, terms: list[Term], per: int | None = None
) -> Array:
    """The average slope by finite differences, per unit of the variable or of the column `per`."""
    require_rows(averaging.regression.rows, f"The average slope in {variable}")
    averaging.require(variable)
    columns = columns_of(terms)
    slopes = np.hstack([derivatives(averaging, variable, term) for term in terms])
    if per is not None:  # the chain rule, row by row
        inner = slopes[:, [columns.index(per)]]
        if not inner.all():
            raise _no_single_effect(terms)
        slopes = slopes / inner
    contrast = np.zeros(averaging.regression.design.n_columns)
    contrast[columns] = averaging.mean(slopes)
    return contrast


def _no_single_effect(terms: list[Term]) -> DataError:
    return DataError(
        "That variable has no one slope or set of levels in this model. Ask for one of its terms: "
        f"{join_names(repr(term.name) for term in terms)}. Or compare two values, by contrast=."
    )
