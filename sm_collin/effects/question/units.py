"""The change in a variable that its effect is reported for.

`choose_unit` is the one place that decides. A variable that enters linearly has the effect of one
unit, or of one standard deviation where a unit is unreadable. One that enters only through its
logarithm has an elasticity, or the effect of a doubling. On a curve there is the average slope.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...arguments import check_number, join_names
from ...design import Array, Design, Link, Term
from ...design.terms.expressions import is_product_of_powers, logarithm_of
from ...design.terms.names import readable_name, variables_of
from ...display.text import number
from ...storage import Stored
from .averaging import Averaging
from .slopes import derivatives, polynomial_slope
from .target import Target

Per: TypeAlias = float | Literal["sd", "iqr"]
SPREADS = {"sd": "standard deviation", "iqr": "interquartile range"}
# One unit is unreadable if it is over four standard deviations, or so small a step that it is
# under a tenth of one and its effect rounds to 0.00.
SMALL_SD = 0.25
LARGE_SD = 10.0
SMALL_EFFECT = 0.005
BINARY_TOLERANCE = 1e-9  # the rounding in a 0/1 column's mean and mean square
ONE_UNIT, ONE_AGAINST_ZERO = "1 unit", "1 vs 0"


@dataclass(frozen=True)
class Unit(Stored, stored_as="Units"):
    """How a target is reported.

    Attributes
    ----------
    factor : float
        What the target's effect is multiplied by.
    change : str
        The change as a sentence has it: 'a doubling of income'.
    label : str
        The same for a table: 'doubling'. Empty for a factor, whose rows name their levels.
    kind : {"difference", "slope", "elasticity"}
    log_factor : float
        If it is not zero, a variable that enters through its logarithm has so many times its slope
        in ln x.
    is_move : bool
        Whether the variables move between two values, by `contrast=`.
    """

    factor: float = 1.0
    change: str = ""
    label: str = ""
    kind: Literal["difference", "slope", "elasticity"] = "difference"
    log_factor: float = 0.0
    is_move: bool = False


def choose_unit(averaging: Averaging, target: Target, per: Per, link: Link, coef: float) -> Unit:
    """The unit of a target that is for a step of `per` already. One unit has the effect `coef`."""
    design = averaging.regression.design
    parts = [part for _, part in target.parts] or [target]
    logged = [_logged(averaging, part) for part in parts]
    if per != 1 or not any(logged):
        unit = step_unit(design, target, per)
        may_be_unreadable = per == 1 and target.kind == "slope" and unit.kind == "difference"
        if may_be_unreadable and (sd := _unreadable_sd(averaging, target, coef)):
            return replace(step_unit(design, target.times(sd), "sd"), factor=sd)
        return unit
    if all(logged) and link.log_base:
        names = target.name if target.parts else logged[0]
        return Unit(1, names, "1%", "elasticity", log_factor=link.log_base)
    if not target.parts:
        return Unit(1, f"a doubling of {logged[0]}", "doubling", log_factor=math.log(2))
    label = f"doubling of {join_names(filter(None, logged), 4)}"
    return Unit(1, "", label if all(logged) else f"{label}, else 1 unit", log_factor=math.log(2))


def in_unit(averaging: Averaging, target: Target, unit: Unit) -> Target:
    """The target as it is reported."""
    if not unit.log_factor:
        return target.times(unit.factor)
    if target.parts:
        parts = tuple((weight, in_unit(averaging, part, unit)) for weight, part in target.parts)
        contrasts = np.asarray(sum(weight * part.contrasts for weight, part in parts))
        is_average = any(part.is_average for _, part in parts)
        return replace(target, contrasts=contrasts, parts=parts, is_average=is_average)
    if not _logged(averaging, target):
        return target
    contrasts = unit.log_factor * _slope_in_logarithm(averaging, target)
    is_average = any(term.degree > 1 for term in target.terms)
    return replace(target, contrasts=contrasts[None], is_average=is_average)


def step_unit(design: Design, target: Target, per: Per = 1) -> Unit:
    """The unit of a target as it stands: a step of `target.per` units, or a change of level."""
    name = f"the column {target.name}" if target.kind == "coefficients" else target.name
    if target.kind == "levels":
        subject = target.condition or name
        return Unit(change=f"{subject} = {target.labels[0]} rather than {target.reference}")
    if isinstance(per, str):
        size = number(target.per, 3)
        change = f"an increase in {name} of one {SPREADS[per]} ({size})"
        label = f"1 {per.upper()} ({size})"
    elif per != 1:
        change = f"{'an increase' if per > 0 else 'a decrease'} in {name} of {abs(per):g} units"
        label = f"{per:g} units"
    elif not target.parts and _is_binary(design, target):
        return Unit(1, f"{target.name} = 1 rather than 0", ONE_AGAINST_ZERO)
    else:
        change, label = f"a 1-unit increase in {name}", ONE_UNIT
    if is_curved(design, target):
        return Unit(1, "", f"slope per {label.removeprefix('1 ')}", "slope")
    return Unit(1, "", f"{label} of each") if target.parts else Unit(1, change, label)


# Steps that the user asks for


def check_per(per: Per) -> Per:
    if isinstance(per, str) and per not in SPREADS:
        raise ValueError(f'per must be a number, "sd" or "iqr"; got {per!r}.')
    if not isinstance(per, str) and check_number("per", per, strict=True) == 0:
        raise ValueError("per must not be zero.")
    return per


def step_size(averaging: Averaging, target: Target, per: Per) -> float:
    """How many units `per` stands for."""
    if per != 1 and target.kind == "levels":
        raise ValueError(f"per is for numeric variables, and {target.name} is a factor.")
    if not isinstance(per, str):
        return float(per)
    if target.kind != "slope" and target.column is None:
        raise ValueError(f"per={per!r} needs one variable or column, which {target.name} is not.")
    if (size := _spread(averaging, target, per)) == 0:
        raise ValueError(f"per={per!r}: the {SPREADS[per]} of {target.name} is zero.")
    return size


def _spread(averaging: Averaging, target: Target, kind: str) -> float:
    """The standard deviation or the interquartile range of the target's variable or column."""
    regression, column = averaging.regression, target.column
    variable = target.variables[0] if target.variables else None
    if kind == "iqr":
        lower, upper = averaging.quantiles(averaging.values(variable, column), [0.25, 0.75])
        return float(upper - lower)
    if column is None and regression.rows is None:  # a scan has only its columns' spreads
        for term in target.terms:
            if term.monomial == {variable: 1} and math.isfinite(term.product.units):
                return averaging.standard_deviation(None, term.columns[0]) / abs(term.product.units)
    return averaging.standard_deviation(variable, column)


def _unreadable_sd(averaging: Averaging, target: Target, coef: float) -> float | None:
    """The variable's standard deviation, if the effect of one unit cannot be read."""
    try:
        sd = _spread(averaging, target, "sd")
    except ValueError:  # an out-of-core fit does not know it
        return None
    is_unreadable = 0 < sd < SMALL_SD or (sd > LARGE_SD and abs(coef) < SMALL_EFFECT)
    return sd if is_unreadable and not _is_binary(averaging.regression.design, target) else None


def _is_binary(design: Design, target: Target) -> bool:
    """Whether the variable is 0 or 1, going by its mean being equal to its mean square."""
    columns = (column for term in target.terms for column in term.columns)
    column = next((j for j in columns if readable_name(str(design.names[j])) == target.name), None)
    if column is None:
        return False
    mean_square = (design.uncentered_lengths[column] / (design.constant_length or 1)) ** 2
    return bool(abs(mean_square / (design.means[column] or np.nan) - 1) < BINARY_TOLERANCE)


# How a variable enters the model


def is_curved(design: Design, target: Target) -> bool:
    """Whether the terms show that a variable's slope may change with the variable itself."""
    if target.parts:
        return any(is_curved(design, part) for _, part in target.parts)
    if target.kind != "slope":
        return False
    straight = {readable_name(str(_own_base(target))): 1}
    powers = (_own_powers(design, target, term) for term in target.terms)
    return any({readable_name(str(b)): p for b, p in own.items()} != straight for own in powers)


def _own_base(target: Target) -> Hashable:
    """What the effect is per unit of: the variable, or an expression such as np.log(x)."""
    if target.column is None:
        return target.variables[0] if target.variables else target.name  # as before format 4
    (base,) = next(term for term in target.terms if target.column in term.columns).monomial
    return base


def _own_powers(design: Design, target: Target, term: Term) -> dict[Hashable, float]:
    """The part of a term's monomial that changes with the target."""
    return {
        base: power
        for base, power in term.monomial.items()
        if base == _own_base(target)
        or not {*target.variables}.isdisjoint(variables_of(design, term, base))
    }


def _logged(averaging: Averaging, target: Target) -> str:
    """What the target is the logarithm of, if it enters through that alone; otherwise ''."""
    design = averaging.regression.design
    if target.kind != "slope" or not all(term.factors for term in target.terms):
        return ""
    powers = [_own_powers(design, target, term) for term in target.terms]
    if any(list(own.values()) != [1] for own in powers):
        return ""
    arguments = [logarithm_of(str(base))[0] for own in powers for base in own]
    if math.isfinite(_units_of_column(target)):
        return readable_name(arguments[0])
    can_differentiate = target.variables and averaging.regression.rows is not None
    is_logged = can_differentiate and all(map(is_product_of_powers, arguments))
    return str(target.variables[0]) if is_logged else ""


def _units_of_column(target: Target) -> float:
    """For a term that was asked about, the multiple of its base that it is; otherwise NaN."""
    return next((t.product.units for t in target.terms if target.column in t.columns), math.nan)


def _slope_in_logarithm(averaging: Averaging, target: Target) -> Array:
    """The weights of the average slope in ln x."""
    design = averaging.regression.design
    bases = {base for term in target.terms for base in _own_powers(design, target, term)}
    base = next(iter(bases))
    argument, log_base = logarithm_of(str(base))
    if math.isfinite(units := _units_of_column(target)):
        return target.contrasts[0] * units / log_base
    (variable,) = target.variables
    is_plain = len(bases) == 1 and readable_name(argument) == str(variable)
    if is_plain and (exact := polynomial_slope(averaging, base, target.terms)) is not None:
        return exact / log_base
    values = averaging.table[variable].to_numpy(dtype=float)[:, None]
    weights = np.zeros(design.n_columns)
    for term in target.terms:  # d/d ln x is x·d/dx
        slopes = values * derivatives(averaging, variable, term)
        weights[list(term.columns)] = averaging.mean(slopes)
    return weights
