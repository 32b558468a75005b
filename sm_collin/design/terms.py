"""Terms: the groups of columns that a formula makes, and the variables behind them."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..storage import Stored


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
    """

    name: Hashable
    columns: tuple[int, ...]
    variables: tuple[Hashable, ...]
    factors: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()

    def is_margin_of(self, other: Term) -> bool:
        """Whether `other` is an interaction that contains this term."""
        return bool(self.factors) and set(self.factors) < set(other.factors)

    @property
    def powers(self) -> Counter[str]:
        """The term as a monomial: `a:I(b**2)` gives {a: 1, b: 2}."""
        total: Counter[str] = Counter()
        for code in self.factors:
            tree = None if code in self.categorical else _parse(code)
            total += Counter([code]) if tree is None else _powers(tree)
        return total


def array_names(width: int, constant: int | None) -> list[Hashable]:
    """statsmodels' names for the columns of an array: const, x1, x2, …"""
    names: list[Hashable] = [f"x{number + 1}" for number in range(width)]
    return names if constant is None else [*names[:constant], "const", *names[constant:-1]]


def column_terms(names: Sequence[Hashable]) -> tuple[Term, ...]:
    """Without a formula, each column is a term."""
    return tuple(Term(name, (column,), (name,)) for column, name in enumerate(names))


@lru_cache(maxsize=4096)  # a scan asks about the same expressions for every chunk
def _parse(code: str) -> ast.expr | None:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        return None


def _powers(node: ast.expr) -> Counter[str]:
    def raised(base: ast.expr, exponent: int) -> Counter[str]:
        return Counter({name: power * exponent for name, power in _powers(base).items()})

    match node:
        case ast.Call(func=ast.Name(id="I"), args=[inner]):
            return _powers(inner)
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _powers(left) + _powers(right)
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(exponent))):
            return raised(base, exponent)
        case ast.Call(func=ast.Attribute(attr="power"), args=[base, ast.Constant(int(exponent))]):
            return raised(base, exponent)
        case ast.Call(func=ast.Attribute(attr="square"), args=[base]):
            return raised(base, 2)
        case ast.Constant():
            return Counter()
    return Counter([ast.unparse(node)])


def names_in(code: str) -> list[Hashable]:
    """Every name that an expression reads as a value, those quoted by `Q()` included."""

    def walk(node: ast.AST) -> list[Hashable]:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=quoted)]):
                return [quoted]
            case ast.Call(func=ast.Name(), args=arguments, keywords=keywords):
                return [name for child in [*arguments, *keywords] for name in walk(child)]
            case ast.Name(id=name):
                return [name]
        return [name for child in ast.iter_child_nodes(node) for name in walk(child)]

    tree = _parse(code)
    quoted_by_formulaic: list[Hashable] = list(code.split("`")[1::2])
    return list(dict.fromkeys(quoted_by_formulaic if tree is None else walk(tree)))


def variables_in(code: str, columns: Collection[Hashable]) -> list[Hashable]:
    """The data columns that an expression reads."""
    return [code] if code in columns else [name for name in names_in(code) if name in columns]


def bare_variable(code: str, columns: Collection[Hashable]) -> Hashable | None:
    """The data column that an expression merely names, if that is all it does."""
    match _parse(code):
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=quoted)]):
            return quoted if quoted in columns else None
    return code if code in columns else None
