"""A few rows that between them show every variable's kind and every factor's levels."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..columns import check_expansion, with_numpy_dtype
from .expressions import Expressions, Kinds, kinds_of, merge_kinds


@dataclass
class Survey:
    """`categories` holds a variable's categorical dtype if all chunks agree on it, else None."""

    rows: pd.DataFrame
    kinds: Kinds
    categories: dict[Hashable, Any]
    levels: dict[Hashable, list[Any]]
    n_rows: int

    def sample(self) -> pd.DataFrame:
        """The rows, with categorical variables categorical again."""
        rows = self.rows.copy()
        for name, dtype in self.categories.items():
            rows[name] = pd.Categorical(rows[name].to_numpy(dtype=object), dtype=dtype)
        return rows


def stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Like `pd.concat`, but the same in every pandas, and booleans never turn into numbers."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    columns = {}
    for name in frames[0]:
        if all(frame[name].dtype == frames[0][name].dtype for frame in frames):
            columns[name] = pd.concat([frame[name] for frame in frames], ignore_index=True)
            continue
        parts = [with_numpy_dtype(frame[name]).to_numpy() for frame in frames]
        kinds = {part.dtype.kind for part in parts}
        values = np.concatenate(
            parts, dtype=None if len(kinds) == 1 or kinds <= set("iuf") else object
        )
        columns[name] = pd.Series(values, dtype=values.dtype)
    return pd.DataFrame(columns)


@dataclass
class Surveyor:
    expressions: Expressions

    def __call__(self, chunk: pd.DataFrame, number: int) -> Survey:
        chunk = self.expressions.clean(chunk, number)
        kinds = kinds_of(chunk, number)
        categories = {name: chunk[name].dtype for name in kinds if hasattr(chunk[name], "cat")}
        return self._condense(Survey(chunk, kinds, categories, {}, len(chunk)), number)

    def _condense(self, survey: Survey, number: int) -> Survey:
        rows = survey.rows
        if not len(rows):
            return survey
        needed = np.zeros(len(rows), dtype=bool)
        needed[rows.notna().to_numpy().argmax(axis=0)] = True
        for code in self.expressions.codes:
            values, is_categorical = self.expressions.evaluate(code, rows, number)
            if is_categorical:
                is_first = ~values.duplicated().to_numpy()
                needed |= is_first
                survey.levels[code] = values[is_first].dropna().tolist()
        most = max(map(len, survey.levels.values()), default=0)
        check_expansion(most, survey.levels, survey.n_rows, in_memory=False)
        survey.rows = rows[needed]
        return survey

    def merge(self, *surveys: Survey) -> Survey:
        kinds = reduce(merge_kinds, (survey.kinds for survey in surveys))
        categories = {}
        for name in {name for survey in surveys for name in survey.categories}:
            dtypes = [survey.categories.get(name) for survey in surveys if name in survey.kinds]
            orders = {None if dtype is None else tuple(dtype.categories) for dtype in dtypes}
            categories[name] = dtypes[0] if len(orders) == 1 else None
        merged = Survey(
            stack([s.rows for s in surveys]), kinds, categories, {}, sum(s.n_rows for s in surveys)
        )
        merged.rows = merged.sample()
        return self._condense(merged, 0)
