"""The units of an effect: the change in the variable that it is for, and how it is printed.

Tables are per unit unless the user asks otherwise. Sentences take the units that a reader can use:
percent for a logged response, an elasticity if both sides are logged, and one standard deviation
where one unit is absurdly large or small.
"""

from __future__ import annotations

import ast
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arguments import check_number
from ...design.design import Design
from ...design.linalg import Array
from ...design.regression import Regression
from ...design.terms.expressions import parse
from ...design.terms.names import readable_name
from ...display.text import number, round_to_interval
from ...errors import ignore_float_errors
from ...storage import Stored
from .averaging import Averaging
from .target import Target

Per: TypeAlias = float | Literal["sd", "iqr"]
SPREADS = {"sd": "standard deviation", "iqr": "interquartile range"}
LOGARITHMS = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}  # ln of each base
# One unit is unreadable if it is over four standard deviations, or so small a step that it is
# under a tenth of one and its effect rounds to 0.00.
SMALL_SD = 0.25
LARGE_SD = 10.0
SMALL_EFFECT = 0.005
BINARY_TOLERANCE = 1e-9  # the rounding in a 0/1 column's mean and mean square


@dataclass(frozen=True)
class Units(Stored):
    """How a sentence expresses a target.

    Attributes
    ----------
    factor : float
        What the table's estimates are multiplied by.
    change : str
        The change in the variable, as in "a 1-unit increase in age". Empty for an elasticity.
    """

    factor: float
    change: str

    @property
    def is_elasticity(self) -> bool:
        return not self.change


def in_units(averaging: Averaging, target: Target, per: Per) -> Target:
    """The target for a change of so many units, or of one standard deviation or IQR."""
    if isinstance(per, str) and per not in SPREADS:
        raise ValueError(f'per must be a number, "sd" or "iqr"; got {per!r}.')
    if not isinstance(per, str) and (per := check_number("per", per, strict=True)) == 0:
        raise ValueError("per must not be zero.")
    if per == 1:
        return target
    if target.kind == "levels":
        raise ValueError(f"per is for numeric variables, and {target.name} is a factor.")
    if not isinstance(per, str):
        return target.times(per)
    if not has_spread(target):
        raise ValueError(f"per={per!r} needs one variable or column, which {target.name} is not.")
    if (size := _spread(averaging, target, per)) == 0:
        raise ValueError(f"per={per!r}: the {SPREADS[per]} of {target.name} is zero.")
    return target.times(size)


def has_spread(target: Target) -> bool:
    """Whether the target is the effect of a single variable or column."""
    return target.kind == "slope" or target.column is not None


def _spread(averaging: Averaging, target: Target, kind: str) -> float:
    column = target.column
    if column is None:
        column = averaging.regression.design.plain_columns.get(target.variables[0])
    variable = target.variables[0] if target.variables else None
    if kind == "sd":
        return averaging.standard_deviation(variable, column)
    lower, upper = averaging.quantiles(averaging.values(variable, column), [0.25, 0.75])
    return float(upper - lower)


def sentence_units(averaging: Averaging, target: Target, per: Per, coef: float) -> Units:
    """The units that the user asked for, or by default those that read best."""
    regression = averaging.regression
    if per != 1 or target.kind != "slope" or target.settings is not None:
        return Units(1.0, describe_change(regression.design, target, per))
    if factor := _elasticity_factor(regression, target):
        return Units(factor, "")
    try:
        sd = _spread(averaging, target, "sd")
    except ValueError:  # an out-of-core fit has only the spreads of its own columns
        sd = 1.0
    is_unreadable = 0 < sd < SMALL_SD or (sd > LARGE_SD and abs(coef) < SMALL_EFFECT)
    if is_unreadable and not _is_binary(regression.design, target):
        return Units(sd, describe_change(regression.design, target.times(sd), "sd"))
    return Units(1.0, describe_change(regression.design, target, 1))


def describe_change(design: Design, target: Target, per: Per = 1) -> str:
    """'a 1-unit increase in age', or 'sex = m rather than f'."""
    name = f"the column {target.name}" if target.kind == "coefficients" else target.name
    if target.kind == "levels":
        return f"{name} = {target.labels[0]} rather than {target.reference}"
    if isinstance(per, str):
        return f"an increase in {name} of one {SPREADS[per]} ({number(target.per, 3)})"
    if per == 1 and _is_binary(design, target):
        return f"{target.name} = 1 rather than 0"
    if per == 1:
        return f"a 1-unit increase in {name}"
    return f"{'an increase' if per > 0 else 'a decrease'} in {name} of {abs(per):g} units"


def _is_binary(design: Design, target: Target) -> bool:
    """Whether the variable is 0 or 1, going by its mean being equal to its mean square."""
    columns = (column for term in target.terms for column in term.columns)
    column = next((j for j in columns if readable_name(str(design.names[j])) == target.name), None)
    if column is None:
        return False
    mean_square = (design.uncentered_lengths[column] / (design.constant_length or 1)) ** 2
    return bool(abs(mean_square - design.means[column]) < BINARY_TOLERANCE)


def _elasticity_factor(regression: Regression, target: Target) -> float | None:
    """What turns the effect into d ln y / d ln x, if the formula takes both logarithms."""
    of_response = 1.0 if regression.link == "log" else logged_response(regression)[1]
    term = min(target.terms, key=lambda term: term.degree)
    # Per unit of x itself, the effect is a fixed multiple of the elasticity only if there is one.
    is_proportional = target.column is not None or len(target.terms) == 1
    if not (of_response and is_proportional and term.degree == 1 and len(term.columns) == 1):
        return None
    argument, of_variable = _logarithm(str(next(iter(term.monomial))))
    if not of_variable or argument not in map(str, target.variables):
        return None
    weight = target.contrasts[0, term.columns[0]] / term.product.units
    return float(of_response / of_variable / weight)


def logged_response(regression: Regression) -> tuple[str, float]:
    """For a linear model of a logarithm: what it is of, and ln of its base. Otherwise ("", 0)."""
    is_formula = regression.link == "identity" and regression.design.terms[-1].factors
    return _logarithm(str(regression.design.response)) if is_formula else ("", 0.0)


def _logarithm(code: str) -> tuple[str, float]:
    """The argument of a call such as np.log10(x), and ln of its base; or ("", 0)."""
    match parse(code):
        case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name), args=[argument]):
            if name in LOGARITHMS:
                return readable_name(ast.unparse(argument)), LOGARITHMS[name]
    return "", 0.0


class Scale:
    """The scale on which a fit's effects are printed: as they are, as ratios, or in percent.

    Attributes
    ----------
    kind : {"difference", "ratio", "percent"}
    response : str
    noun : str
        What an effect is called on this scale.
    """

    def __init__(self, regression: Regression, is_elasticity: bool = False) -> None:
        logged, self._log_of_base = logged_response(regression)
        self.response = logged or str(regression.design.response)
        if is_elasticity:
            self.kind, self.noun = "difference", "elasticity"
        elif regression.ratio:
            self.kind, self.noun = "ratio", regression.ratio
        elif logged:
            self.kind, self.noun = "percent", "% change"
        else:
            self.kind, self.noun = "difference", "estimate"
            self.response = regression.linear_response

    @ignore_float_errors
    def convert(self, values: Array) -> Array:
        if self.kind == "percent":
            return 100 * np.expm1(self._log_of_base * values)
        return np.exp(values) if self.kind == "ratio" else values

    def limits(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns `coef`, `lower` and `upper`, on this scale."""
        limits = table[["coef", "lower", "upper"]]
        return pd.DataFrame(self.convert(limits.to_numpy(float)), limits.index, limits.columns)

    @ignore_float_errors
    def format(self, coef: float, lower: float, upper: float) -> list[str]:
        """An estimate and its limits, with as many digits as the interval's width warrants."""
        values = self.convert(np.array([coef, lower, upper]))
        if self.kind == "ratio":
            digits = np.nan_to_num(2 - np.floor(np.log10(upper - lower)), nan=3).clip(3, 12)
            return [number(value, int(digits)) for value in values]
        sign = "%" if self.kind == "percent" else ""
        return [text + sign for text in round_to_interval(*values)]

    def format_spec(self, limits: pd.DataFrame) -> str:
        """The decimals for a table on this scale: two digits of its narrowest margin."""
        margin = ((limits["upper"] - limits["lower"]) / 2).min()
        if self.kind == "ratio" or not 1e-5 < margin < 1e7:  # ratios differ in magnitude
            return ""
        return f".{max(1 - math.floor(math.log10(margin)), 0)}f"

    @property
    def columns(self) -> list[str]:
        """What tables call a ratio or a percentage, and its limits."""
        return [self.kind, f"{self.kind}_lower", f"{self.kind}_upper"]

    def describe_detectable(self, size: float) -> str:
        """A minimum detectable effect; in both directions, if they differ on this scale."""
        if self.kind == "difference":
            return number(size, 2)
        up, down = self.convert(np.array([size, -size]))
        if self.kind == "percent":
            return f"+{number(up, 2)}% or {number(down, 2)}%"
        up_text, down_text, _ = self.format(size, -size, 0)
        return f"{_with_article(self.noun)} of {up_text} or {down_text}"

    def describe(self, value: str) -> str:
        """'a change of 4.3 in y', or 'an odds ratio of 1.2 for y'."""
        if self.kind != "ratio":
            return f"a change of {value} in {self.response}"
        return f"{_with_article(self.noun)} of {value} for {self.response}"

    @property
    def axis_label(self) -> str:
        if self.noun == "estimate":
            return f"Change in {self.response}"
        return f"% change in {self.response}" if self.kind == "percent" else self.noun.capitalize()


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
