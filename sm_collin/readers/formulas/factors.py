"""Formula expressions that cope with missing values and with pandas' extension dtypes.

An expression sees the columns as the user holds them, so that `t.dt.hour` works and `k > 0` stays
missing where a nullable k is. Only its value is converted to what patsy understands.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ...design import Array
from ...design.terms.expressions import variables_in
from ..columns import is_number, with_numpy_dtype
from ..private import is_categorical_box
from .parsing import model_description


class CarefulFactor(patsy.EvalFactor):
    """patsy's factor, for which a missing value costs its own row and no other."""

    # While this is set, values go here, and patsy sees only enough to learn their kind and levels.
    stash: dict[str, Any] | None = None

    def memorize_chunk(self, state: dict[str, Any], which_pass: int, data: Any) -> None:
        super().memorize_chunk(_guarded(state), which_pass, data)

    def eval(self, memorize_state: dict[str, Any], data: Any) -> Any:
        value = self._evaluate(_guarded(memorize_state), data)
        if self.stash is None:
            return plain_value(value)
        self.stash[self.code] = value
        return plain_value(_distinct(value))

    def _evaluate(self, state: dict[str, Any], data: Any) -> Any:
        """The expression's value; if nullable columns make it fail, from NumPy's dtypes."""
        try:
            return super().eval(state, data)
        except patsy.PatsyError:
            names = variables_in(self.code, data) if isinstance(data, pd.DataFrame) else []
            if not (nullable := [name for name in names if is_nullable(data[name])]):
                raise
        # NumPy's functions, such as np.where, refuse pd.NA. They get NaN, and its rows are lost.
        converted = pd.DataFrame({name: with_numpy_dtype(data[name]) for name in names})
        missing = data[nullable].isna().any(axis=1).to_numpy()
        return _blanked(plain_value(super().eval(state, converted)), missing)


def parse_formula(formula: str) -> patsy.ModelDesc:
    """patsy's description of a formula, with careful factors."""
    parsed = model_description(formula)
    sides = [
        [patsy.Term([CarefulFactor(f.code, f.origin) for f in term.factors]) for term in side]
        for side in (parsed.lhs_termlist, parsed.rhs_termlist)
    ]
    return patsy.ModelDesc(*sides)


def is_nullable(column: pd.Series) -> bool:
    """Whether a column marks missing values by pd.NA, which has no truth value."""
    return getattr(column.dtype, "na_value", None) is pd.NA


def unboxed(value: Any) -> Any:
    """The data inside what patsy's C() gives; any other value as it is."""
    return value.data if is_categorical_box(value) else value


def plain_value(value: Any) -> Any:
    """An expression's value with a NumPy or categorical dtype, which patsy understands."""
    if is_categorical_box(value):
        return patsy.builtins.C(plain_value(value.data), value.contrast, value.levels)
    if isinstance(value, pd.api.extensions.ExtensionArray) and not hasattr(value, "categories"):
        return with_numpy_dtype(pd.Series(value)).to_numpy()
    return with_numpy_dtype(value) if isinstance(value, pd.Series) else value


def _complete_rows(arguments: tuple[Any, ...]) -> tuple[Array, list[Any]]:
    """Which rows a transform's arguments all have, and the arguments cut down to those rows."""
    length = np.shape(arguments[0])[:1]  # empty for a scalar
    values = [plain_value(argument) for argument in arguments]
    # The arguments that are as long as the first are data. The others are options, such as df.
    data = [i for i, value in enumerate(values) if length and np.shape(value)[:1] == length]
    complete = np.ones(length, dtype=bool)
    for i in data:
        missing = np.asarray(pd.isna(values[i]))
        complete &= ~(missing.any(axis=1) if missing.ndim > 1 else missing)
    for i in data:
        values[i] = np.asarray(values[i])[complete]
    return complete, values


class _SkippingMissing:
    """Wraps one of patsy's stateful transforms, which would let one NaN spoil every row."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def memorize_chunk(self, *arguments: Any, **options: Any) -> None:
        complete, rows = _complete_rows(arguments)
        if complete.any():
            self.inner.memorize_chunk(*rows, **options)

    def transform(self, *arguments: Any, **options: Any) -> Any:
        complete, rows = _complete_rows(arguments)
        if complete.all() or not complete.any():
            return self.inner.transform(*map(plain_value, arguments), **options)
        found = np.asarray(self.inner.transform(*rows, **options))
        values = np.full((len(complete), *found.shape[1:]), np.nan)
        values[complete] = found
        if isinstance(arguments[0], pd.Series):  # patsy takes the rows' labels from its factors
            labelled = pd.Series if values.ndim == 1 else pd.DataFrame
            return labelled(values, arguments[0].index)
        return values


def _distinct(value: Any) -> Any:
    """A factor's values without their repeats; numbers as they are."""
    if is_categorical_box(value):
        is_column = isinstance(value.data, pd.Series | np.ndarray) and value.data.ndim == 1
        data = pd.Series(value.data).drop_duplicates() if is_column else value.data
        return patsy.builtins.C(data, value.contrast, value.levels)
    if isinstance(value, pd.Series) and not is_number(value):
        return value.drop_duplicates()
    return value


def _guarded(state: dict[str, Any]) -> dict[str, Any]:
    """A factor's state, with transforms that skip missing values."""
    transforms = {name: _SkippingMissing(inner) for name, inner in state["transforms"].items()}
    return state | {"transforms": transforms}


def _blanked(value: Any, missing: Array) -> Any:
    """The value with NaN or None in the `missing` rows."""
    if not missing.any():
        return value
    if is_categorical_box(value):
        return patsy.builtins.C(_blanked(value.data, missing), value.contrast, value.levels)
    values = np.asarray(value)
    is_numeric = values.dtype.kind in "iuf"
    values = values.astype(float if is_numeric else object)
    values[missing] = np.nan if is_numeric else None
    return values


def formulaic_transforms() -> dict[str, Callable[..., Any]]:
    """formulaic's stateful transforms, made to learn from the rows that have values."""
    from formulaic.transforms import TRANSFORMS

    def skipping_missing(transform: Any) -> Callable[..., Any]:
        def wrapper(values: Any, *arguments: Any, **options: Any) -> Any:
            complete, (rows,) = _complete_rows((values,))
            # An empty state means that the transform is learning, not being applied to new data.
            if not complete.all() and not options["_state"]:
                transform(rows, *arguments, **options)  # fills the state
            return transform(plain_value(values), *arguments, **options)

        vars(wrapper).update(vars(transform))  # the marks by which formulaic knows its kind
        return wrapper

    names = ("center", "standardize", "scale", "bs", "cr", "cc", "cs", "poly")
    return {name: skipping_missing(TRANSFORMS[name]) for name in names if name in TRANSFORMS}
