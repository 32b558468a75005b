"""What either formula engine has learnt about a model's columns, behind one interface.

A *spec* is patsy's `DesignInfo` or formulaic's `ModelSpec`. As in both engines, a *factor* is any
expression of which terms are made, such as `np.log(x)` or `C(g)`, and its *code* is its text.
"""

from __future__ import annotations

import contextlib
from collections import OrderedDict
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy

from ...design import Array, Design, Levels, Rows, Term
from ...design.terms.expressions import names_in, names_reference, variables_in
from ...design.terms.terms import count_levels
from ...errors import DataError
from .. import private
from . import patsy_state
from .factors import formulaic_transforms

# patsy's DesignInfo, or the ModelSpec of formulaic, which need not be installed
Spec: TypeAlias = Any
_LITERALS = (str, int, float, np.number, np.bool_)  # levels that can be written into a formula


class _SpecTerm(NamedTuple):
    """A term of a formula, described alike for both engines."""

    engine_term: Any
    name: str
    factors: tuple[str, ...]
    column_names: list[str]


def is_patsy(spec: Spec) -> bool:
    return isinstance(spec, patsy.DesignInfo)


def _spec_terms(spec: Spec) -> list[_SpecTerm]:
    names = list(spec.column_names)
    terms = []
    for term, span in spec.term_slices.items():
        codes = [factor.name() if is_patsy(spec) else factor.expr for factor in term.factors]
        factors = tuple(code for code in codes if code != "1")  # formulaic's intercept
        terms.append(_SpecTerm(term, ":".join(factors) or "Intercept", factors, names[span]))
    return terms


def spec_factors(spec: Spec) -> list[str]:
    """The expressions that the columns are computed from."""
    return [code for term in _spec_terms(spec) for code in term.factors]


def spec_levels(spec: Spec) -> dict[str, Sequence[Any]]:
    """The levels of each categorical factor."""
    if is_patsy(spec):
        infos = spec.factor_infos.items()
        return {factor.name(): info.categories for factor, info in infos if info.categories}
    states = spec.encoder_state.items()
    return {code: state["categories"] for code, (_, state) in states if "categories" in state}


def read_terms(
    spec: Spec, names: Sequence[Hashable], columns: Collection[Hashable]
) -> tuple[Term, ...]:
    """The terms of a design with these column `names`, whose data have these `columns`.

    Terms find their columns by name, because `drop_cols` leaves the spec's slices wrong.
    """
    unclaimed = {name: position for position, name in enumerate(names)}
    levels = spec_levels(spec)
    terms = []
    for term in _spec_terms(spec):
        positions = tuple(unclaimed.pop(name) for name in term.column_names if name in unclaimed)
        if positions:
            variables = dict.fromkeys(v for code in term.factors for v in _variables(code, columns))
            categorical = tuple(code for code in term.factors if code in levels)
            terms.append(Term(term.name, positions, tuple(variables), term.factors, categorical))
    terms += [Term(name, (position,), (name,)) for name, position in unclaimed.items()]
    return tuple(terms)


def _variables(code: str, columns: Collection[Hashable]) -> Sequence[Hashable]:
    """The columns that an expression reads; if none, the first of the caller's own variables."""
    return variables_in(code, columns) or [name for name in names_in(code) if name != "np"][:1]


def subset_spec(
    spec: Spec, names: Collection[Hashable], add_intercept: bool = False
) -> tuple[Spec, str]:
    """The spec of the terms that make the named columns, coded as before, and their formula."""

    def quoted(code: str) -> str:
        # formulaic has taken the backticks off names such as `my column`.
        return code if is_patsy(spec) or "(" in code or code.isidentifier() else f"`{code}`"

    kept = [t for t in _spec_terms(spec) if any(name in names for name in t.column_names)]
    written = [":".join(map(quoted, term.factors)) for term in kept if term.factors]
    has_intercept = add_intercept or any(not term.factors for term in kept)
    right_side = " + ".join(written if has_intercept else ["0", *written]) or "1"
    unsorted = {} if is_patsy(spec) else {"ordering": "none"}  # formulaic would sort by degree
    subset = spec.subset([term.engine_term for term in kept], **unsorted)
    return _with_intercept(subset) if add_intercept else subset, right_side


def _with_intercept(spec: Spec) -> Spec:
    """The spec with an intercept in front, and the other terms coded as before."""
    if is_patsy(spec):
        codings = OrderedDict({patsy.INTERCEPT: [patsy.SubtermInfo([], {}, 1)]})
        codings.update(spec.term_codings)
        return patsy.DesignInfo(["Intercept", *spec.column_names], spec.factor_infos, codings)
    from formulaic import Formula, model_matrix

    one = model_matrix("1", pd.DataFrame(index=[0])).model_spec
    formula = Formula([*one.formula, *spec.formula], _ordering="none")
    return spec.update(formula=formula, structure=[*one.structure, *spec.structure])


def read_levels(
    spec: Spec, design: Design, rows: Rows | None, shadowed: Collection[Hashable] = ()
) -> dict[Hashable, Levels]:
    """The levels of each factor's main effect. Without `rows`, they are counted by weight.

    `shadowed` are the data's columns, which hide the formula's functions of the same name.
    """
    found: dict[Hashable, Levels] = {}
    levels_of = spec_levels(spec)
    columns_of = {term.name: list(term.columns) for term in design.terms}
    is_weighted = design.is_weighted
    for term in _spec_terms(spec):
        if len(term.factors) != 1 or term.name not in levels_of or term.name not in columns_of:
            continue
        levels, columns = levels_of[term.name], columns_of[term.name]
        if len(columns) != len(term.column_names):  # some were dropped
            continue
        # The sums of the coded columns determine how many rows each level has.
        if is_weighted and rows is not None:
            counted = rows.whitener.precisions() > 0
            n_rows = int(counted.sum())
            sums = counted @ rows.x[:, columns]
        else:
            n_rows = design.nobs
            sums = design.means[columns] * n_rows
        coding = _coding(spec, term.engine_term, len(levels), len(columns))
        if coding is None or (counts := count_levels(coding, sums, n_rows)) is None:
            continue
        # A formula must be able to name another reference level, as in C(g, Treatment("b")).
        is_recodable = all(isinstance(level, _LITERALS) for level in levels)
        is_recodable &= bool(np.count_nonzero(counts) > 1) and "C" not in shadowed
        by_weight = is_weighted and rows is None
        names, is_written = list(map(str, levels)), names_reference(term.name)
        found[term.name] = Levels(names, coding, counts, by_weight, is_recodable, is_written)
    return found


def _coding(spec: Spec, term: Any, n_levels: int, width: int) -> Array | None:
    """A main effect's contrast matrix, with a row for each level."""
    if is_patsy(spec):
        return np.asarray(spec.term_codings[term][0].contrast_matrices[term.factors[0]].matrix)
    contrasts = spec.factor_contrasts.get(term.factors[0])
    is_reduced = width < n_levels
    return contrasts and np.asarray(contrasts.get_coding_matrix(is_reduced), dtype=float)


def build_matrix(spec: Spec, data: pd.DataFrame) -> pd.DataFrame:
    """The columns for new data. A row with missing values is absent, or all NaN."""
    if is_patsy(spec):
        try:
            return _by_patsy(spec, data)
        except patsy.PatsyError as error:
            raise DataError(f"The formula cannot be applied to these data. {error}") from error
    from formulaic.errors import FormulaicError

    context = {"np": np, "pd": pd, **formulaic_transforms()}
    try:
        _check_levels(spec, data, context)
        return pd.DataFrame(spec.get_model_matrix(data, context=context, na_action="drop"))
    except FormulaicError as error:
        raise DataError(f"The formula cannot be applied to these data. {error}") from error


def _by_patsy(spec: Spec, data: pd.DataFrame) -> pd.DataFrame:
    """Assemble plain columns here, several times faster. patsy takes or refuses the rest."""
    side = patsy_state.describe(spec, data.columns)
    infos = spec.factor_infos.items()
    values = {factor.name(): factor.eval(info.state, data) for factor, info in infos}
    if len(data) and all(patsy_state.is_column(value, data.index) for value in values.values()):
        with contextlib.suppress(TypeError, ValueError):  # text where numbers were
            encoded, missing = patsy_state.encode_factors(side["factors"], values, len(data))
            x = patsy_state.assemble(side, encoded, slice(None), len(data))
            x[missing] = np.nan
            return pd.DataFrame(x, data.index, spec.column_names, copy=False)
    return patsy.build_design_matrices([spec], data, return_type="dataframe")[0]


def _check_levels(spec: Spec, data: pd.DataFrame, context: dict[str, Any]) -> None:
    """Refuse an unknown level, which formulaic would take for the reference level."""
    levels = spec_levels(spec)
    materializer = spec.get_materializer(data, context=context)
    for factor in (factor for factor in spec.factors if factor.expr in levels):
        values = private.factor_values(materializer, factor, spec)
        if unknown := set(pd.Series(values).dropna()).difference(levels[factor.expr]):
            raise DataError(f"{factor.expr} has the unknown level {unknown.pop()!r} in these data.")


def pack_spec(spec: Spec, variables: Collection[Hashable]) -> Any:
    """A form of the spec that pickles."""
    if not is_patsy(spec):
        return spec
    plain = patsy_state.describe(spec, variables)
    return plain | {"namespace": patsy_state.freeze(plain["namespace"])}


def unpack_spec(packed: object) -> Spec:
    """The inverse of `pack_spec`."""
    if not isinstance(packed, dict):
        return packed
    return patsy_state.rebuild(packed | {"namespace": patsy_state.thaw(packed["namespace"])})


def environment_of(spec: Spec) -> patsy.EvalEnvironment:
    """The names that a formula's expressions read. formulaic does not keep them."""
    infos = spec.factor_infos.values() if is_patsy(spec) else ()
    namespaces = [space for info in infos for space in private.namespaces(info.state["eval_env"])]
    own = [space for space in namespaces if space is not vars(patsy.builtins)]
    return patsy.EvalEnvironment([*own, {"np": np, "pd": pd}])
