"""From the plain columns of a fit, with its effects and instruments, to a design."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arguments import join_names
from ...design.covariance.whitening import Weights, Whitener
from ...design.design import Design
from ...design.linalg import Array
from ...design.projections import absorb_rows, projected
from ...design.rows import Rows
from ...design.terms.expressions import names_in
from ...design.terms.terms import Term
from ...detection.derived import recognise_products
from ...detection.dummies import recognise_dummies
from ...errors import DataError
from ..columns import distinct_names
from ..model_data import unwhitened

# A formula's factor, and the level or basis function that it has in one column
_PART = re.compile(r"((?:[^:\[(]|\((?:[^()]|\([^()]*\))*\))+)(\[[^\]]*\]|::[^:]*)?(?::|$)")


def _is_level(code: str, suffix: str) -> bool:
    """A spline's columns are merely numbered."""
    return bool(suffix) and (code[:2] in ("C(", "i(") or not suffix[1:-1].isdigit())


def terms_of(names: Sequence[Hashable]) -> tuple[Term, ...]:
    """As the names show them: `C(g)[T.b]:x` and `C(g)[T.c]:x` are the term `C(g):x`."""
    found: dict[Hashable, Term] = {}
    for column, name in enumerate(names):
        parts = _PART.findall(name) if isinstance(name, str) else []
        term = Term(name, (), (name,))
        if parts and ":".join(code + level for code, level in parts) == name:
            parts = [(f"i({code})" if level[:2] == "::" else code, level) for code, level in parts]
            factors = tuple(code for code, _ in parts)
            leveled = (code for code, level in parts if _is_level(code, level))
            variables = (v for code in factors for v in names_in(code) or [code] if v != "np")
            term = Term(
                ":".join(factors), (), tuple(dict.fromkeys(variables)), factors, tuple(leveled)
            )
        term = found.get(term.name, term)
        found[term.name] = replace(term, columns=(*term.columns, column))
    return tuple(found.values())


def weighted(weights: Array) -> Whitener:
    weights = np.ravel(weights).astype(float)
    return Whitener(len(weights)) if (weights == 1).all() else Weights(len(weights), weights)


def design_of_columns(x: pd.DataFrame, whitener: Whitener) -> Design:
    if not x.shape[1]:
        raise DataError("The model has no regressors.")
    names, notes = distinct_names([str(name) if isinstance(name, str) else name for name in x])
    rows = Rows(x.to_numpy(dtype=float), np.broadcast_to(0.0, len(x)), x.index, whitener)
    terms = recognise_products(terms_of(names), rows.x, range(len(x)))
    factor = rows.factorize(lambda: names, None)
    design = Design(factor, names, terms, notes=notes, errors=whitener.describe())
    design.terms = recognise_dummies(unwhitened(design, rows))
    return design


def within(
    x: pd.DataFrame,
    whitener: Whitener,
    effects: Mapping[Hashable, Array],
    freed: Array | None = None,
) -> Design:
    """Within the effects, if there are any. `freed` are the columns, if they are that already."""
    design = design_of_columns(x, whitener)
    if not effects:
        return design
    if len(design.constant_columns) != 1 or design.has_implicit_constant:
        design = design.with_intercept()
    weights = whitener.precisions()
    kept = weights > 0
    columns = np.array((x if freed is None else freed)[kept], dtype=float, order="F")
    codes = [pd.factorize(np.ravel(levels)[kept])[0] for levels in effects.values()]
    return absorb_rows(design, columns, codes, list(effects), weights[kept])


def instrumented(
    x: pd.DataFrame,
    z: Array,
    whitener: Whitener,
    effects: Mapping[Hashable, Array],
    freed: Array | None = None,
) -> Design:
    """`z` has all the instruments, the exogenous regressors included."""
    design = within(x, whitener, effects, freed)
    gained = np.ones((len(x), design.n_columns - x.shape[1]))  # an intercept, beside effects
    both = np.column_stack([gained, x if freed is None else freed, z])
    joint = within(pd.DataFrame(both), whitener, effects)
    return projected(design, joint.select(np.arange(joint.n_columns)[-both.shape[1] :]))


def naming_dropped(design: Design, package: str, names: Sequence[Hashable]) -> Design:
    note = f"{package} dropped {join_names(names, 12)} from the fit, as absorbed or collinear."
    return replace(design, notes=(note, *design.notes)) if len(names) else design
