"""From a formula and a data frame to a model, with the engine in force.

`from_formula` stands in for statsmodels' method of that name. It gives the same rows and numbers,
but copes with pandas' extension dtypes, with Polars, and with missing values under a transform.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
import patsy
from statsmodels.formula.formulatools import handle_formula_data

from ...design import Array
from ...errors import DataError
from .. import compat, private
from ..columns import Frame, in_memory, with_numpy_dtype
from . import patsy_state, specs
from .data import check_factors, convert_dtypes, formula_terms, formula_variables, no_rows_left
from .factors import formulaic_transforms, is_nullable, parse_formula

Kind = TypeVar("Kind")


class Matrices(NamedTuple):
    """The two sides of a formula as matrices, and the spec of its right side.

    `missing` marks the rows that were dropped, and is None if there are none.
    """

    endog: pd.DataFrame
    exog: pd.DataFrame
    missing: Array | None
    spec: specs.Spec


class FromFormula:
    """Formulas, with this package's care over dtypes and missing values."""

    @classmethod
    def from_formula(
        cls: type[Kind],
        formula: str,
        data: Frame,
        subset: Any = None,
        drop_cols: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Kind:
        """Create a model from a formula and a data frame, as statsmodels does.

        Parameters
        ----------
        formula : str
        data : DataFrame
        subset, drop_cols : array_like, optional
            The rows to use, and the design's columns to leave out.
        *args, **kwargs
            Passed to the model.

        Returns
        -------
        model
        """
        env = environment(kwargs.pop("eval_env", None))
        data = in_memory(data)
        if subset is not None:
            is_polars = in_memory(subset) is not subset
            data = data.loc[subset.to_numpy() if is_polars else subset]
        missing = kwargs.get("missing", "drop")
        if missing == "none":  # the engines have no such option
            missing = "raise"
        check_factors(formula, data, env, numeric_response=private.max_responses(cls) == 1)
        endog, exog, dropped, spec = build(formula, data, env, missing, compat.uses_formulaic())
        if not len(endog):
            raise no_rows_left(formula, data)
        if endog.shape[1] > (private.max_responses(cls) or np.inf):
            raise DataError(
                f"The response must be one column of numbers; it makes {endog.shape[1]}."
            )
        if drop_cols is not None and len(drop_cols):
            exog = exog[[name for name in exog.columns if name not in drop_cols]]
            spec = specs.subset_spec(spec, set(exog.columns))[0]
        # Other arrays, such as weights, may have missing values of their own.
        has_other_arrays = any(np.ndim(value) for value in [*args, *kwargs.values()])
        if dropped is None and not has_other_arrays:
            missing = "none"  # spares statsmodels another search for missing values
        kwargs |= {"missing_idx": dropped, "missing": missing, "formula": formula}
        kwargs[private.SPEC_ATTRIBUTE] = spec  # `Mediation` passes another model's
        model = cast(Any, cls)(endog, exog, *args, **kwargs)
        model.formula = formula
        model.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
        # A shallow copy, so that columns which the user later replaces stay as they were fitted.
        model.data.frame = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
        model.data = compat.detached(model).data  # as `FormulaData`, which pickles
        return model


def build(
    formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str, by_formulaic: bool
) -> Matrices:
    """Evaluate a formula on the data. `missing` is "drop" or "raise", as in statsmodels."""
    left, terms = formula_terms(formula)
    right = dict.fromkeys(code for term in terms for code in term)
    data = convert_dtypes(data, [*left, *right], left)
    engine = _by_formulaic if by_formulaic else _by_patsy
    built = engine(formula, data, env, missing)
    return built._replace(endog=_true_as_success(built.endog))


def environment(eval_env: Any) -> patsy.EvalEnvironment:
    """What statsmodels' `eval_env` means in the `from_formula` that calls this."""
    if isinstance(eval_env, Mapping):
        return patsy.EvalEnvironment([dict(eval_env)])
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env
    if eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(1 if eval_env is None else eval_env, reference=1)


class _RecordingNAAction(patsy.NAAction):
    """patsy's handling of missing values, which also records the rows that it drops."""

    missing: Array | None = None

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        missing = np.any(is_NAs, axis=0)
        self.missing = missing if missing.any() else None
        return super().handle_NA(values, is_NAs, origins)


def _learn(formula: str, data: pd.DataFrame, env: patsy.EvalEnvironment) -> tuple[Any, Any]:
    """patsy's specs of the two sides, and each factor's values, which it evaluates on the way."""
    parsed = parse_formula(formula)
    sides = [parsed.lhs_termlist, parsed.rhs_termlist]
    factors = [factor for side in sides for term in side for factor in term.factors]
    values: dict[str, Any] = {}
    for factor in factors:
        factor.stash = values
    infos = patsy.design_matrix_builders(sides, lambda: iter([data]), env)
    for factor in factors:
        del factor.stash  # the specs keep their factors, which must evaluate new data in full
    return infos, values


def _assembled(formula: str, data: pd.DataFrame, env: patsy.EvalEnvironment) -> Matrices | None:
    """What `patsy.dmatrices` gives, several times faster; None if the case is not a plain one."""
    infos, values = _learn(formula, data, env)
    has_response = bool(infos[0].column_names)
    if not has_response or not all(patsy_state.is_column(v, data.index) for v in values.values()):
        return None
    left, right = (patsy_state.describe(info, data.columns) for info in infos)
    factors = left["factors"] | right["factors"]
    encoded, missing = patsy_state.encode_factors(factors, values, len(data))
    kept = np.flatnonzero(~missing) if missing.any() else slice(None)  # a slice makes no copies
    index = data.index[kept]
    frames = []
    for side, info in zip((left, right), infos, strict=True):
        matrix = patsy_state.assemble(side, encoded, kept, len(index))
        frame = pd.DataFrame(matrix, index, info.column_names, copy=False)
        frame.design_info = info
        frames.append(frame)
    return Matrices(frames[0], frames[1], missing if missing.any() else None, infos[1])


def _by_patsy(formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str) -> Matrices:
    """The matrices under patsy, which is left to raise its own error for missing values."""
    if isinstance(formula, str) and isinstance(data, pd.DataFrame) and len(data):
        built = _assembled(formula, data, env)
        if built and (missing == "drop" or built.missing is None):
            return built
    action = _RecordingNAAction(on_NA=missing)
    parsed = parse_formula(formula) if isinstance(formula, str) else formula
    endog, exog = patsy.dmatrices(parsed, data, env, action, return_type="dataframe")
    return Matrices(endog, exog, action.missing, exog.design_info)


def _by_formulaic(formula: Any, data: Any, env: patsy.EvalEnvironment, missing: str) -> Matrices:
    """The matrices under formulaic; if nullable columns make it fail, from their complete rows."""
    from formulaic.errors import FactorEvaluationError

    context = formulaic_transforms()
    for namespace in reversed(private.namespaces(env)):  # the innermost has the last word
        context.update(namespace)

    def evaluate(rows: Any) -> Matrices:
        (endog, exog), dropped, spec = handle_formula_data(rows, None, formula, context, missing)
        endog, exog = (pd.DataFrame(matrix).astype(float) for matrix in (endog, exog))
        return Matrices(endog, exog, None if dropped is None else np.array(dropped), spec)

    try:
        return evaluate(data)
    except (FactorEvaluationError, TypeError, ValueError):
        names = formula_variables(formula, data) if isinstance(data, pd.DataFrame) else []
        nullable = [name for name in names if is_nullable(data[name])]
        if not nullable or missing == "raise":
            raise
    # NumPy's functions, such as np.where, refuse pd.NA. They get the other rows.
    lost = data[nullable].isna().any(axis=1).to_numpy(copy=True)
    rest = data.loc[~lost, names]
    built = evaluate(pd.DataFrame({name: with_numpy_dtype(rest[name]) for name in names}))
    if built.missing is not None:
        lost[~lost] = built.missing
    return built._replace(missing=lost if lost.any() else None)


def _true_as_success(endog: pd.DataFrame) -> pd.DataFrame:
    """Keep only the column for True of a boolean response.

    The engines give it a column for each value, and statsmodels would take False for a success.
    """
    name = str(endog.columns[-1]).rpartition("[")[0] if endog.shape[1] == 2 else None
    if set(endog.columns) != {f"{name}[False]", f"{name}[True]"}:
        return endog
    return endog[[f"{name}[True]"]].set_axis([name], axis=1)
