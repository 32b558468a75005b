"""How patsy and formulaic describe a model's columns, and those columns for any rows."""

from __future__ import annotations

import contextlib
from collections import OrderedDict
from collections.abc import Collection, Hashable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import categorical_to_int

from ...design.design import Design
from ...design.linalg import Array
from ...design.rows import Rows
from ...design.terms.expressions import names_in, variables_in
from ...design.terms.terms import Levels, Term, count_levels
from ...errors import DataError
from .. import private
from . import patsy_state
from .factors import formulaic_transforms, plain_value

# The columns that patsy would build, without its Python loop over the rows of each factor.

_DROPPING = patsy.NAAction()


def level_codes(values: Any, levels: tuple[Any, ...]) -> Array:
    """Each row's position among the levels, or −1 if patsy takes it for missing."""
    values = values.data if isinstance(values, private.CategoricalBox) else values
    codes, distinct = pd.Series(values).factorize()
    found = plain_value(pd.Series(distinct)).to_numpy(dtype=object)
    return np.append(categorical_to_int(found, levels, _DROPPING), -1)[codes]


def is_column(value: Any, index: pd.Index) -> bool:
    """Whether a value has one entry for each row, so that patsy would have nothing to object."""
    value = value.data if isinstance(value, private.CategoricalBox) else value
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.index.equals(index)
    return isinstance(value, np.ndarray) and value.shape[:1] == index.shape


def read_values(about: dict[str, Any], found: Any) -> tuple[Array, Array]:
    """A factor's level codes, or its columns as rows; and which rows lack a value."""
    if about["type"] == "categorical":
        codes = level_codes(found, about["categories"])
        return codes, codes < 0
    columns = np.asarray(plain_value(found), dtype=float).reshape(len(found), -1).T
    return columns, np.isnan(columns).any(axis=0)


def assemble(
    side: dict[str, Any], values: dict[str, Array], piece: slice | Array, n_rows: int
) -> Array:
    """One side of a formula, as `patsy_state` describes it, for some of the rows."""
    columns, start = np.empty((len(side["names"]), n_rows)), 0
    for _, subterms in side["terms"]:
        for codes, contrasts, width in subterms:
            parts = [
                np.take(contrasts[code][0].T, values[code][piece], axis=1)
                if code in contrasts
                else values[code][:, piece]
                for code in codes
            ]
            columns[start : start + width] = reduce(_interact, parts) if parts else 1
            start += width
    return columns.T


def _interact(first: Array, second: Array) -> Array:
    """All products of two sets of columns (as rows), the first varying fastest."""
    return (second[:, None] * first).reshape(-1, first.shape[1])


# The one module that knows how patsy and formulaic describe a model's columns.

# patsy's DesignInfo, or the ModelSpec of formulaic, which need not be installed
Spec: TypeAlias = Any
_LITERALS = (str, int, float, np.number, np.bool_)


def is_patsy(spec: Spec) -> bool:
    return isinstance(spec, patsy.DesignInfo)


def _spec_terms(spec: Spec) -> list[tuple[Any, str, tuple[str, ...], list[str]]]:
    """For each term: the engine's object, its name, its factors and its columns' names."""
    names, found = list(spec.column_names), []
    for term, span in spec.term_slices.items():
        codes = [factor.name() if is_patsy(spec) else factor.expr for factor in term.factors]
        factors = tuple(code for code in codes if code != "1")
        found.append((term, ":".join(factors) or "Intercept", factors, names[span]))
    return found


def spec_factors(spec: Spec) -> list[str]:
    """The expressions that the columns are computed from."""
    return [code for _, _, factors, _ in _spec_terms(spec) for code in factors]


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
    """The formula's terms, matched by column name because `drop_cols` leaves slices wrong."""
    unclaimed = {name: position for position, name in enumerate(names)}
    levels, terms = spec_levels(spec), []
    for _, name, factors, produced in _spec_terms(spec):
        variables = [
            variable
            for code in factors
            for variable in variables_in(code, columns)
            or [local for local in names_in(code) if local != "np"][:1]
        ]
        if own := tuple(unclaimed.pop(column) for column in produced if column in unclaimed):
            categorical = tuple(code for code in factors if code in levels)
            terms.append(Term(name, own, tuple(dict.fromkeys(variables)), factors, categorical))
    return (*terms, *(Term(name, (position,), (name,)) for name, position in unclaimed.items()))


def subset_spec(
    spec: Spec, names: Collection[Hashable], add_intercept: bool = False
) -> tuple[Spec, str]:
    """The terms that make the named columns, coded as before, and their side of a formula."""
    kept = [term for term in _spec_terms(spec) if any(column in names for column in term[3])]
    written = [
        ":".join(
            code if is_patsy(spec) or "(" in code or code.isidentifier() else f"`{code}`"
            for code in factors
        )
        for _, _, factors, _ in kept
    ]
    has_intercept = add_intercept or not all(written)
    right = " + ".join(filter(None, written if has_intercept else ["0", *written])) or "1"
    unsorted = {} if is_patsy(spec) else {"ordering": "none"}  # formulaic would sort by degree
    smaller = spec.subset([term for term, *_ in kept], **unsorted)
    return _with_intercept(smaller) if add_intercept else smaller, right


def _with_intercept(spec: Spec) -> Spec:
    if is_patsy(spec):
        codings = OrderedDict(
            {patsy.INTERCEPT: [patsy.SubtermInfo([], {}, 1)], **spec.term_codings}
        )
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
    names = spec_levels(spec)
    terms = {term.name: term for term in design.terms}
    weighted = design.is_weighted
    for engine_term, name, factors, produced in _spec_terms(spec):
        is_whole = name in terms and len(terms[name].columns) == len(produced)
        if not is_whole or len(factors) != 1 or name not in names:
            continue
        columns, n_rows = list(terms[name].columns), design.nobs
        sums = design.means[columns] * n_rows
        if weighted and rows is not None:
            counted = rows.whitener.precisions() > 0
            sums, n_rows = counted @ rows.x[:, columns], int(counted.sum())
        coding = _coding(spec, engine_term, len(names[name]), len(columns))
        if coding is not None and (counts := count_levels(coding, sums, n_rows)) is not None:
            levels = list(map(str, names[name]))
            is_plain = all(isinstance(level, _LITERALS) for level in names[name])
            is_plain &= bool(np.count_nonzero(counts) > 1) and "C" not in shadowed
            found[name] = Levels(levels, coding, counts, weighted and rows is None, is_plain)
    return found


def _coding(spec: Spec, term: Any, n_levels: int, width: int) -> Array | None:
    if is_patsy(spec):
        return np.asarray(spec.term_codings[term][0].contrast_matrices[term.factors[0]].matrix)
    contrasts = spec.factor_contrasts.get(term.factors[0])
    return contrasts and np.asarray(contrasts.get_coding_matrix(width < n_levels), dtype=float)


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
    """Plain columns are assembled here, several times faster. patsy takes or refuses the rest."""
    infos, side = spec.factor_infos.items(), patsy_state.describe(spec, data.columns)
    found = {factor.name(): factor.eval(info.state, data) for factor, info in infos}
    if len(data) and all(is_column(value, data.index) for value in found.values()):
        with contextlib.suppress(TypeError, ValueError):  # text where numbers were
            read = {code: read_values(side["factors"][code], found[code]) for code in found}
            x = assemble(side, {code: read[code][0] for code in read}, slice(None), len(data))
            x[np.any([lost for _, lost in read.values()], axis=0)] = np.nan
            return pd.DataFrame(x, data.index, spec.column_names, copy=False)
    return patsy.build_design_matrices([spec], data, return_type="dataframe")[0]


def _check_levels(spec: Spec, data: pd.DataFrame, context: dict[str, Any]) -> None:
    """formulaic would take an unknown level for the reference level."""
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
