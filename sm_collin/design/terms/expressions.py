"""The one reading of a formula's expressions: the names in them, and what they are powers of.

Expressions are parsed as Python and never evaluated.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Collection, Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

Monomial: TypeAlias = dict[Hashable, float]  # the power of each variable

LOGARITHMS = {"log": 1.0, "log2": math.log(2), "log10": math.log(10)}  # ln of each base
# Functions that give one number for a whole column, as in x - x.mean()
_SUMMARIES = ("mean", "median", "std", "min", "max", "nanmean", "nanmedian", "nanstd")


class Product(NamedTuple):
    """A multiple of a monomial. `units` is NaN if it is unknown, or if an origin was moved."""

    monomial: Monomial
    units: float = 1.0

    def raised(self, exponent: float) -> Product:
        """This product to a power. A root of a negative multiple has unknown units."""
        powers = {base: power * exponent for base, power in self.monomial.items()}
        is_real = self.units > 0 or (self.units < 0 and exponent % 1 == 0)
        return Product(powers, self.units**exponent if is_real else math.nan)


def multiply(factors: Iterable[Product]) -> Product:
    """The product of products: powers add, and units multiply."""
    monomial: Monomial = {}
    units = 1.0
    for factor in factors:
        units *= factor.units
        for base, power in factor.monomial.items():
            monomial[base] = monomial.get(base, 0) + power
    return Product(monomial, units)


@lru_cache(maxsize=4096)  # a scan asks about the same expressions for every chunk
def parse(code: str) -> ast.expr | None:
    """An expression's syntax tree; None if it is not Python."""
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        return None


def as_product(code: str) -> Product:
    """An expression as a product: `I((a - 50)**2 * b)` is a²·b.

    Whatever is neither a power nor a product, such as `log(a)`, counts as a variable.
    """
    tree = parse(code)
    return Product({code: 1}) if tree is None else _product(tree)


def _product(node: ast.expr) -> Product:
    """`as_product` of a syntax tree. A number is a product of no variables."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return Product({}, number)
        case ast.Call(func=ast.Attribute(attr=name)) if name in _SUMMARIES:
            return Product({}, math.nan)
        # `recode` writes np.positive for I where a column of the data is called I.
        case ast.Call(func=ast.Name(id="I") | ast.Attribute(attr="positive"), args=[inner]):
            return _product(inner)
        case ast.Call(func=ast.Name(id="center" | "standardize" | "scale"), args=[inner]):
            return Product(_product(inner).monomial, math.nan)
        case ast.Call(func=ast.Attribute(attr="square" | "sqrt" as name), args=[base]):
            return _product(base).raised(2 if name == "square" else 0.5)
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return multiply([Product({}, -1), _product(inner)])
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return multiply([_product(left), _product(right)])
        # A ratio of two variables is a variable of its own, and so is their sum.
        case ast.BinOp(left=left, op=ast.Div(), right=right) if _has_number(left, right):
            return multiply([_product(left), _product(right).raised(-1)])
        case ast.BinOp(left, ast.Add() | ast.Sub(), right) if _has_number(left, right):
            return Product(_product(left).monomial | _product(right).monomial, math.nan)
        case (
            ast.BinOp(left=base, op=ast.Pow(), right=power)
            | ast.Call(func=ast.Attribute(attr="power"), args=[base, power])
        ) if _has_number(power):
            exponent = _product(power).units
            if exponent != 0 and not math.isnan(exponent):
                return _product(base).raised(exponent)
    return Product({ast.unparse(node): 1})


def _has_number(*nodes: ast.expr) -> bool:
    """Whether any of these expressions is the same for every row."""
    return any(not _product(node).monomial for node in nodes)


def logarithm_of(code: str) -> tuple[str, float]:
    """The argument of a call such as np.log10(x), and ln of its base; or ("", 0)."""
    match parse(code):
        case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name), args=[argument]):
            if name in LOGARITHMS:
                return ast.unparse(argument), LOGARITHMS[name]
    return "", 0.0


def is_product_of_powers(code: str) -> bool:
    """Whether an expression only multiplies, divides and raises its variables, as a / b**2 does."""

    def holds(node: ast.expr | None) -> bool:
        match node:
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right):
                return holds(left) and holds(right)
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant()):
                return holds(base)
            case ast.Name() | ast.Constant() | ast.Call(func=ast.Name(id="Q")):
                return True
        return False

    return holds(parse(code))


def names_in(code: str) -> list[Hashable]:
    """Every name that an expression reads as a value, those quoted by `Q()` included."""

    def walk(node: ast.AST) -> list[Hashable]:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=quoted)]):
                return [quoted]
            case ast.Call(func=ast.Name(), args=arguments, keywords=keywords):
                # The function's own name is not a value.
                return [name for child in [*arguments, *keywords] for name in walk(child)]
            case ast.Name(id=name):
                return [name]
        return [name for child in ast.iter_child_nodes(node) for name in walk(child)]

    tree = parse(code)
    if tree is None:  # formulaic's `quoted names` are not Python
        return list(dict.fromkeys(code.split("`")[1::2]))
    return list(dict.fromkeys(walk(tree)))


def variables_in(code: str, columns: Collection[Hashable]) -> list[Hashable]:
    """The data columns that an expression reads."""
    return [code] if code in columns else [name for name in names_in(code) if name in columns]


def weighted_sum(text: str, known: Iterable[Hashable]) -> list[tuple[str, float]]:
    """The parts of `a + 2 * b - c`, each with its weight.

    The `known` names, and interactions such as a:b, count as one part although they are not Python.
    """
    odd = {name for name in map(str, known) if name in text and not parse(name)}
    patterns = [*map(re.escape, sorted(odd, key=len, reverse=True)), r"\w+(?::\w+)+"]
    hidden: dict[str, str] = {}

    def hide(match: re.Match[str]) -> str:
        stand_in = f"__part{len(hidden)}"
        hidden[stand_in] = match[0]
        return stand_in

    def parts(node: ast.expr, weight: float) -> list[tuple[str, float]]:
        match node:
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                signed = weight if isinstance(sign, ast.Add) else -weight
                return parts(left, weight) + parts(right, signed)
            case ast.BinOp(left=left, op=ast.Mult(), right=right) if _has_number(left):
                return parts(right, weight * _product(left).units)
            case ast.BinOp(left, ast.Mult() | ast.Div() as op, right) if _has_number(right):
                number = _product(right).units
                return parts(left, weight * (number if isinstance(op, ast.Mult) else 1 / number))
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                return parts(inner, -weight)
        return [(ast.unparse(node), weight)]

    whole = rf"(?<![\w:'])(?:{'|'.join(patterns)})(?![\w:])"
    tree = parse(re.sub(whole, hide, text))
    if tree is None:
        return [(text, 1.0)]
    return [(hidden.get(name, name), weight) for name, weight in parts(tree, 1.0)]


def bare_variable(code: str, columns: Collection[Hashable]) -> Hashable | None:
    """The data column that an expression merely names, if that is all it does."""
    match parse(code):
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=quoted)]):
            return quoted if quoted in columns else None
    return code if code in columns else None


def factor_variable(code: str, columns: Collection[Hashable]) -> Hashable | None:
    """The data column whose own values are a factor's levels: g in `g`, `C(g, Sum)` and `i(g)`."""
    match parse(code):
        case ast.Call(func=ast.Name(id="C" | "i"), args=[first, *_]):
            code = ast.unparse(first).removesuffix(".astype(object)")
    return bare_variable(code, columns)


def names_reference(code: str) -> bool:
    """Whether a factor is given its reference level, as in C(g, Treatment("b")), or its levels."""
    match parse(code):
        case ast.Call(func=ast.Name("C"), args=[_, *others], keywords=keywords):
            for argument in [*others, *(keyword.value for keyword in keywords)]:
                if isinstance(argument, ast.Call) and (argument.args or argument.keywords):
                    return True
            return any(keyword.arg == "levels" for keyword in keywords)
    return False
