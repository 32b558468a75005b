"""A formula's expressions and variables, applied to one chunk. All of this travels to workers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import guess_categorical

from ...errors import DataError, quietly
from ..formulas import patsy_state
from ..formulas.data import tidy

# For each variable, whether it holds "numbers" or "text", and the chunk where that was seen
Kinds = dict[Hashable, tuple[str, int]]


def absent(name: Hashable, number: int) -> str:
    return f"{name!r} is absent from chunk {number} (counting from 0)."


def kinds_of(chunk: pd.DataFrame, number: int) -> Kinds:
    """Columns without a value have no kind."""
    return {
        name: ("numbers" if column.dtype.kind in "iuf" else "text or categories", number)
        for name, column in chunk.items()
        if len(column) and (pd.notna(column.iloc[0]) or column.notna().any())
    }


def merge_kinds(first: Kinds, second: Kinds) -> Kinds:
    for name, (kind, number) in second.items():
        if name in first and first[name][0] != kind:
            raise DataError(
                f"{name!r} holds {first[name][0]} in chunk {first[name][1]} but {kind} in chunk "
                f"{number} (counting from 0). Give it one dtype when you read the data."
            )
    return second | first


@dataclass
class Expressions:
    """The factors of a formula as plain state, with the variables that they read."""

    codes: list[str]
    variables: list[Hashable]
    kinds: Kinds = field(default_factory=dict)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    namespace: dict[str, Any] = field(default_factory=dict)

    def clean(self, chunk: pd.DataFrame, number: int) -> pd.DataFrame:
        """The variables of a chunk in NumPy dtypes, checked against the earlier chunks."""
        for name in self.variables:
            if len(chunk) and name not in chunk.columns:
                raise DataError(absent(name, number))
        if not len(chunk):
            return pd.DataFrame(columns=self.variables)
        if len(chunk.columns) > len(self.variables):
            chunk = chunk[self.variables]
        is_plain = all(dtype == np.float64 for dtype in chunk.dtypes) and chunk.columns.is_unique
        if is_plain and all(kind == "numbers" for kind, _ in self.kinds.values()):
            return chunk  # looking at each column would take a third as long as reading it
        chunk = tidy(chunk, [*self.codes, *(f"Q({name!r})" for name in self.variables)])
        kinds = kinds_of(chunk, number)
        merge_kinds(self.kinds, kinds)
        for name in set(self.variables).difference(kinds):
            is_text = self.kinds.get(name, ("numbers",))[0] != "numbers"
            chunk = chunk.copy(deep=False)
            chunk[name] = pd.Series(np.nan, chunk.index, dtype=object if is_text else float)
        return chunk

    @quietly
    def evaluate(self, code: str, chunk: pd.DataFrame, number: int) -> tuple[Any, bool]:
        """An expression's values, and whether they are categories."""
        try:
            if code in self.variables:
                values = chunk[code]
            else:
                state = patsy_state.rebuild_state(self.states[code], self.namespace)
                values = patsy.EvalFactor(code).eval(state, chunk)
        except patsy.PatsyError as error:
            raise DataError(f"{code} cannot be evaluated on chunk {number}. {error}") from error
        if isinstance(values, pd.Series) and values.dtype == np.float64:
            values = values.to_numpy()  # the checks below are much slower on a Series
        is_categorical = guess_categorical(values)
        values = values.data if type(values).__module__ == "patsy.categorical" else values
        if np.shape(values)[:1] != (len(chunk),):
            raise DataError(f"{code} does not give one value for each row of chunk {number}.")
        return (pd.Series(values) if is_categorical else np.asarray(values)), is_categorical
