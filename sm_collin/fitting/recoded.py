"""A model that spans the same space in other columns: centred, or with other reference levels.

A formula model gets a new formula, so that it predicts from raw data and its user can read it.
That formula is then run, and accepted only if its columns span the old space. A model from arrays
gets linear combinations of its columns, and an encoder that applies them to new data.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from ..arguments import join_names
from ..design import Array, Design, Term
from ..design.linalg import EPS, column_norms, nonzero
from ..design.terms.expressions import as_product, names_in
from ..design.terms.hierarchy import is_built_on
from ..errors import DataError, DataWarning, warn
from ..readers import compat
from ..readers.formulas import matrices, specs
from ..readers.formulas.encoder import Encoder
from .submodel import sibling

SAME_SPAN = 1e-9  # the part of a new column, relative to its length, that may lie outside the old
ROUNDINGS = 10  # a generous count of those that a column has been through
SINGULAR = 1e-14  # relative to the largest, a singular value that is only rounding


@dataclass
class Recoding:
    """The changes to make to a model's coding.

    Attributes
    ----------
    centres : dict
        The new origin of each variable.
    references, empty : dict
        By factor, the position of its new reference level, and those of the levels to drop.
    """

    centres: dict[Hashable, float]
    references: dict[Hashable, int]
    empty: dict[Hashable, list[int]]

    def __bool__(self) -> bool:
        return bool(self.centres or self.references or self.empty)


def _signed(value: float, digits: int = 6) -> str:
    """'+ 2.5' or '- 2.5', to follow something in a formula."""
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _shifted(base: object, centre: float) -> str:
    """'age - 50'."""
    return f"{base} {_signed(-centre, 15)}"


def _centring_coefficients(
    model: Model, design: Design, term: Term, centres: dict[Hashable, float]
) -> Array:
    """Coefficients of the old columns that give the centred form of a stored power or product.

    They come from a regression, so that the span is kept even if the stored values are rounded.
    """
    plain = design.plain_columns
    x = np.asarray(model.exog, dtype=float)
    powers = term.monomial.items()
    parts = [(x[:, plain[base]] - centres.get(base, 0)) ** power for base, power in powers]
    lower = [t.columns[0] for t in design.terms if len(t.columns) == 1 and is_built_on(term, t)]
    columns = list(dict.fromkeys([term.columns[0], *lower, *design.constant_columns]))
    scale = nonzero(column_norms(x[:, columns]))
    found = np.linalg.lstsq(x[:, columns] / scale, np.prod(parts, axis=0), rcond=0)[0] / scale
    mixture = np.zeros(design.n_columns)
    mixture[columns] = found / found[0]  # in the units of the stored column
    return mixture


def _from_arrays(model: Model, design: Design, centres: dict[Hashable, float]) -> Model:
    """The centred form of a model that has no formula."""
    mixing, names = np.eye(design.n_columns), list(design.names)
    for term in design.slope_terms:
        if not centres.keys().isdisjoint(term.monomial):
            (column,) = term.columns
            mixing[:, column] = _centring_coefficients(model, design, term, centres)
            if term.name in centres:
                names[column] = _shifted(term.name, centres[term.name])
            else:
                names[column] = f"{term.name} (centred)"
    recoded = sibling(model, model.exog @ mixing, names)
    recoded.encoder = Encoder.of_model(model, design.names).mixed(mixing, names)
    return recoded


class _FormulaWriter:
    """Writes the formula of a recoded model, term by term.

    A stored product, such as `expersq`, is written afresh from its centred variables. If its values
    were rounded, that changes the span. With `exactly`, it is written as the stored column plus
    multiples of its lower-order terms, which is less readable but always keeps the span.
    """

    def __init__(self, model: Model, design: Design, recoding: Recoding, exactly: bool) -> None:
        self.model = model
        self.design = design
        self.recoding = recoding
        self.exactly = exactly
        self.frame = model.data.frame
        self.spec = compat.model_spec(model)
        self.columns = compat.data_columns(model.data)
        self.categorical = specs.spec_levels(self.spec)
        self.stored = {term.name: term for term in design.terms if term.is_stored_product}

    def _code(self, code: Hashable) -> str:
        """An expression as Python: formulaic's names of columns may need `Q()`."""
        is_bare = not specs.is_patsy(self.spec) and code in self.columns
        return f"Q({code!r})" if is_bare and not str(code).isidentifier() else str(code)

    def _factor(self, code: str) -> str:
        """A categorical factor, with its new reference level and without its empty levels."""
        reference = self.recoding.references.get(code)
        empty = self.recoding.empty.get(code)
        if reference is None and empty is None:
            return self._code(code)
        # NumPy's scalars would be written as np.int64(1).
        levels = [v.item() if hasattr(v, "item") else v for v in self.categorical[code]]
        tree = ast.parse(self._code(code), mode="eval").body
        arguments = [ast.unparse(tree)]
        if isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C":
            # Keep the variable and its contrast, but not a list of levels, which may be out of
            # date.
            contrast = [keyword.value for keyword in tree.keywords if keyword.arg != "levels"]
            arguments = list(map(ast.unparse, [*tree.args, *contrast][:2]))
        if empty:
            arguments[0] = self._without(arguments[0], [levels[level] for level in empty])
        if reference is not None and "Treatment" in self.columns:  # a column hides the function
            order = dict.fromkeys([reference, *range(len(levels))])
            reordered = [levels[i] for i in order if i not in (empty or ())]
            arguments[1:] = [f"levels={reordered!r}"]  # the first level is the default reference
        elif reference is not None:
            arguments[1:] = [f"Treatment({levels[reference]!r})"]
        return f"C({', '.join(arguments)})"

    def _without(self, variable: str, unused: list[Any]) -> str:
        """An expression for a variable without its `unused` levels.

        As objects, a variable has only the levels that occur. Those that occur only in dropped rows
        must be masked too.
        """
        name = next(iter(names_in(variable)), None)
        is_column = variable in (name, f"Q({name!r})") and name in self.columns
        variable = variable if is_column else f"({variable})"
        if is_column and not pd.Series(self.frame[name]).isin(unused).any():
            return f"{variable}.astype(object)"
        return f"{variable}.astype(object).mask({variable}.isin({unused!r}))"

    def _power(self, base: Hashable, power: float) -> str:
        """A power of a variable, from its new origin if it has one."""
        if base in self.categorical:
            return self._factor(str(base))
        code = self._code(base)
        centre = self.recoding.centres.get(base)
        if centre is None:
            return code if power == 1 and code.isidentifier() else f"I(({code})**{power:g})"
        shifted = _shifted(code, centre)
        return f"I({shifted})" if power == 1 else f"I(({shifted})**{power:g})"

    def _as_mixture(self, term: Term) -> str:
        """A stored product, centred by adding multiples of its lower-order terms and a constant."""
        mixture = _centring_coefficients(self.model, self.design, term, self.recoding.centres)
        parts = [self._code(term.name)]
        for other in self.design.slope_terms:
            if is_built_on(term, other) and not other.categorical:
                product = "*".join(map(self._code, other.factors))
                parts.append(f"{_signed(mixture[other.columns[0]])}*{product}")
        constant = self.design.constant_columns
        parts.append(_signed(float(mixture[constant] @ self.design.means[constant])))
        return f"I({' '.join(parts)})"

    def term(self, term: Term) -> str:
        """A term of the new formula."""
        centred = self.recoding.centres.keys()
        if term.recognised and not centred.isdisjoint(term.monomial):
            if not self.exactly:
                return ":".join(self._power(*part) for part in term.monomial.items())
            if term.is_stored_product:
                return self._as_mixture(term)
        factors = []
        for code in term.factors:
            if code in self.categorical:
                factors.append(self._factor(code))
            elif code in self.stored and code != term.name:  # a stored product in an interaction
                factors.append(self.term(self.stored[code]))
            elif centred.isdisjoint(monomial := as_product(code).monomial):
                factors.append(self._code(code))
            else:
                factors += [self._power(*part) for part in monomial.items()]
        return ":".join(factors)

    def formula(self) -> str:
        terms = [self.term(term) for term in self.design.terms if term.factors]
        has_intercept = any(not term.factors for term in self.design.terms)
        left = str(self.model.formula).partition("~")[0].strip()
        right = " + ".join(terms if has_intercept else ["0", *terms])
        if "I" in self.columns:  # a column hides the function
            right = re.sub(r"\bI\(", "np.positive(", right)
        return f"{left} ~ {right}"


def _spans_the_same(old: Array, new: Array) -> bool:
    """Whether two matrices span the same space.

    One arbitrary combination of each one's columns is regressed on the other's: if any column lay
    outside that span, the combination would too.
    """
    for first, second in [(old, new), (new, old)]:
        unit = first / nonzero(column_norms(first))
        probe = second @ (np.cos(np.arange(second.shape[1])) / nonzero(column_norms(second)))
        if not np.isfinite(probe).all():
            return False
        weights = np.linalg.lstsq(unit, probe, rcond=SINGULAR)[0]
        # A centred power of a year is a small difference of large columns, and has their rounding.
        rounding = ROUNDINGS * EPS * np.abs(weights).sum()
        if np.linalg.norm(probe - unit @ weights) > SAME_SPAN * np.linalg.norm(probe) + rounding:
            return False
    return True


def _from_formula(model: Model, design: Design, formula: str) -> Model | None:
    """The model with this formula on the same rows; None if its columns span another space."""
    old = compat.model_spec(model)
    # The response is at hand, and the names that it was computed with are not.
    data = pd.DataFrame(model.data.frame).assign(_stand_in=0.0)
    stand_in = f"_stand_in ~ {formula.partition('~')[2]}"
    environment = specs.environment_of(old)
    built = matrices.build(stand_in, data, environment, "drop", not specs.is_patsy(old))

    # Without the response fewer rows may be dropped. Find each fitted row's place among those
    # that were built, or −1 if it has none.
    is_built = np.ones(len(built.exog), dtype=bool) if built.missing is None else ~built.missing
    places = np.where(is_built, np.cumsum(is_built) - 1, -1)
    places = np.delete(places, list(getattr(model.data, "missing_row_idx", ())))
    x = built.exog.to_numpy()[places]
    # The engine codes a factor in full if it no longer recognises a lower-order term.
    is_wider = x.shape[1] > design.n_columns
    if is_wider or (places < 0).any() or not _spans_the_same(model.exog, x):
        return None
    return sibling(model, x, list(built.exog.columns), formula, built.spec)


def recoded_model(model: Model, design: Design, recoding: Recoding) -> Model:
    """The model in its new coding. What would change the fitted values is not done."""
    if compat.model_spec(model) is None:
        return _from_arrays(model, design, recoding.centres)
    # The most readable formula first, then the exact one, and last one that centres nothing.
    attempts = [(recoding, False), (recoding, True), (replace(recoding, centres={}), False)]
    for attempt, exactly in attempts:
        formula = _FormulaWriter(model, design, attempt, exactly).formula()
        if (recoded := _from_formula(model, design, formula)) is not None:
            if attempt.centres != recoding.centres:
                names = join_names(recoding.centres)
                warn(f"Centring {names} would change the fit, and was not done.", DataWarning)
            recoded.centres = dict(attempt.centres)
            return recoded
    raise DataError(
        "The formula no longer gives this model's columns: the data have changed, or columns were "
        "removed by drop_cols."
    )
