"""From a formula and a data frame to the arguments of a model, with the engine in force."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from statsmodels.formula.formulatools import handle_formula_data

from ...design.linalg import Array
from ...errors import DataError
from .. import compat, private
from ..columns import in_memory, with_numpy_dtype
from . import patsy_state, specs
from .data import check_factors, formula_terms, formula_variables, no_rows_left, tidy
from .factors import formulaic_transforms, is_nullable, parse
from .specs import assemble, is_column, read_values


class Matrices(NamedTuple):
    """`missing` marks the rows that were dropped, and is None if there are none."""

    endog: pd.DataFrame
    exog: pd.DataFrame
    missing: Array | None
    spec: specs.Spec


def environment(eval_env: Any) -> patsy.EvalEnvironment:
    """What statsmodels' `eval_env` means in the `from_formula` that calls this."""
    if isinstance(eval_env, Mapping):
        return patsy.EvalEnvironment([dict(eval_env)])
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env
    if eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(1 if eval_env is None else eval_env, reference=1)


class _Dropping(patsy.NAAction):
    """Remembers which rows it dropped."""

    missing: Array | None = None

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        missing = np.any(is_NAs, axis=0)
        self.missing = missing if missing.any() else None
        return super().handle_NA(values, is_NAs, origins)


def _learn(formula: str, data: pd.DataFrame, env: patsy.EvalEnvironment) -> tuple[Any, Any]:
    """patsy's descriptions of the two sides, and each factor's values."""
    parsed, stash = parse(formula), dict[str, Any]()
    sides = [parsed.lhs_termlist, parsed.rhs_termlist]
    factors = [factor for side in sides for term in side for factor in term.factors]
    for factor in factors:
        factor.stash = stash
    infos = patsy.design_matrix_builders(sides, lambda: iter([data]), env)
    for factor in factors:
        del factor.stash
    return infos, stash


def _assembled(formula: str, data: pd.DataFrame, env: patsy.EvalEnvironment) -> Matrices | None:
    """What `patsy.dmatrices` gives, several times faster; None if the case is not a plain one."""
    infos, stash = _learn(formula, data, env)
    if not infos[0].column_names or not all(is_column(v, data.index) for v in stash.values()):
        return None
    sides = [patsy_state.describe(info, data.columns) for info in infos]
    values, lost = {}, np.zeros(len(data), dtype=bool)
    for code, about in (sides[0]["factors"] | sides[1]["factors"]).items():
        values[code], absent = read_values(about, stash[code])
        lost |= absent
    kept = np.flatnonzero(~lost) if lost.any() else slice(None)
    index, frames = data.index[kept], []
    for side, info in zip(sides, infos, strict=True):
        matrix = assemble(side, values, kept, len(index))
        frames.append(pd.DataFrame(matrix, index, info.column_names, copy=False))
        frames[-1].design_info = info
    return Matrices(frames[0], frames[1], lost if lost.any() else None, infos[1])


def _by_patsy(formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str) -> Matrices:
    if isinstance(formula, str) and isinstance(data, pd.DataFrame) and len(data):
        built = _assembled(formula, data, env)
        if built and (missing == "drop" or built.missing is None):
            return built
    action = _Dropping(on_NA=missing)
    parsed = parse(formula) if isinstance(formula, str) else formula
    endog, exog = patsy.dmatrices(parsed, data, env, action, return_type="dataframe")
    return Matrices(endog, exog, action.missing, exog.design_info)


def _by_formulaic(formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str) -> Matrices:
    from formulaic.errors import FactorEvaluationError

    context = formulaic_transforms()
    for namespace in reversed(private.namespaces(env)):
        context.update(namespace)

    def build(rows: Any) -> Matrices:
        (endog, exog), dropped, spec = handle_formula_data(rows, None, formula, context, missing)
        endog, exog = (pd.DataFrame(matrix).astype(float) for matrix in (endog, exog))
        return Matrices(endog, exog, None if dropped is None else np.array(dropped), spec)

    try:
        return build(data)
    except (FactorEvaluationError, TypeError, ValueError):
        names = formula_variables(formula, data) if isinstance(data, pd.DataFrame) else []
        nullable = [name for name in names if is_nullable(data[name])]
        if not nullable or missing == "raise":
            raise
    # NumPy's functions, such as np.where, refuse pd.NA. They get the other rows.
    lost = data[nullable].isna().any(axis=1).to_numpy(copy=True)
    rest = data.loc[~lost, names]
    built = build(pd.DataFrame({name: with_numpy_dtype(rest[name]) for name in names}))
    lost[~lost] = False if built.missing is None else built.missing
    return built._replace(missing=lost if lost.any() else None)


def build(
    formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str, by_formulaic: bool
) -> Matrices:
    left, terms = formula_terms(formula)
    data = tidy(data, [*left, *dict.fromkeys(code for term in terms for code in term)], left)
    built = (_by_formulaic if by_formulaic else _by_patsy)(formula, data, env, missing)
    return built._replace(endog=_true_as_success(built.endog))


def _true_as_success(endog: pd.DataFrame) -> pd.DataFrame:
    """The engines give a boolean a column for each value, and statsmodels takes the first."""
    name = str(endog.columns[-1]).rpartition("[")[0] if endog.shape[1] == 2 else None
    if set(endog.columns) != {f"{name}[False]", f"{name}[True]"}:
        return endog
    return endog[[f"{name}[True]"]].set_axis([name], axis=1)


def from_formula(
    cls: Any,
    formula: Any,
    data: Any,
    subset: Any,
    drop_cols: Sequence[Hashable] | None,
    env: patsy.EvalEnvironment,
    *args: Any,
    **options: Any,
) -> Any:
    """What statsmodels' `from_formula` does, with our care over dtypes and missing values."""
    data = in_memory(data)
    if subset is not None:
        is_polars = in_memory(subset) is not subset
        data = data.loc[subset.to_numpy() if is_polars else subset]
    missing = options.get("missing", "drop")
    missing = "raise" if missing == "none" else missing
    check_factors(formula, data, numeric_response=private.max_responses(cls) == 1)
    endog, exog, dropped, spec = build(formula, data, env, missing, compat.uses_formulaic())
    if not len(endog):
        raise no_rows_left(formula, data)
    if endog.shape[1] > (private.max_responses(cls) or np.inf):
        raise DataError(f"The response must be one column of numbers; it makes {endog.shape[1]}.")
    if drop_cols is not None and len(drop_cols):
        exog = exog[[name for name in exog.columns if name not in drop_cols]]
        spec = specs.subset_spec(spec, set(exog.columns))[0]
    if dropped is None and not any(np.ndim(value) for value in [*args, *options.values()]):
        missing = "none"  # spares statsmodels another search for missing values
    options |= {"missing_idx": dropped, "missing": missing, "formula": formula}
    model = cls(endog, exog, *args, **options, **{private.SPEC_ATTRIBUTE: spec})
    model.formula = formula
    model.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
    model.data.frame = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
    model.data = compat.detached(model).data
    return model
