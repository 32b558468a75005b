"""Turns new raw data into the columns of a fitted model."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import listing
from ...design.linalg import Array
from ...design.terms import variables_in
from ...errors import DataError
from ...storage import Stored
from ..columns import from_polars, numeric_input
from . import specs
from .data import tidy


@dataclass(eq=False)
class Encoder(Stored):
    """The columns' names and, for a formula, what it has learnt and the variables that it reads."""

    names: list[Hashable]
    spec: specs.Spec = None
    variables: tuple[Hashable, ...] = ()

    @classmethod
    def of_formula(
        cls, names: Sequence[Hashable], spec: specs.Spec, available: Collection[Hashable]
    ) -> Encoder:
        used = [name for code in specs.spec_factors(spec) for name in variables_in(code, available)]
        return cls(list(names), spec, tuple(dict.fromkeys(used)))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"spec": specs.pack_spec(self.spec, self.variables)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"spec": specs.unpack_spec(state["spec"])})

    def select(self, names: Sequence[Hashable]) -> Encoder:
        """The encoder of some of the columns."""
        if self.spec is None:
            return Encoder(list(names))
        return Encoder.of_formula(names, specs.subset_spec(self.spec, names)[0], self.variables)

    def predict(self, params: Array, data: Any, transform: bool = True) -> pd.Series:
        """X·params for each row of the data; NaN where a value is missing."""
        data = from_polars(data)
        x, index = (self._by_formula if transform and self.spec is not None else self._as_is)(data)
        return pd.Series(x @ params, index)

    def _by_formula(self, data: Any) -> tuple[Array, pd.Index]:
        if isinstance(data, Mapping):
            data = pd.DataFrame([data] if all(map(np.isscalar, data.values())) else dict(data))
        elif isinstance(data, pd.Series):
            is_column = self.variables == (data.name,)
            data = data.to_frame() if is_column else data.to_frame().T.infer_objects()
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"exog must be a DataFrame or a mapping with {listing(self.variables)}; got "
                f"{type(data).__name__}. For a ready design matrix, pass transform=False."
            )
        if absent := [repr(name) for name in self.variables if name not in data.columns]:
            raise DataError(f"The new data lack {listing(absent)}.")
        x = np.ones((len(data), len(self.names)))
        if factors := specs.spec_factors(self.spec):
            numbered = tidy(data.set_axis(pd.RangeIndex(len(data))), factors)
            matrix = specs.build_matrix(self.spec, numbered)
            x = matrix[self.names].reindex(numbered.index).to_numpy(dtype=float)
        return x, data.index

    def _as_is(self, data: Any) -> tuple[Array, pd.Index | None]:
        if isinstance(data, pd.Series) and len(self.names) > 1:
            data = data.to_frame().T
        if (
            isinstance(data, pd.DataFrame)
            and data.columns.is_unique
            and set(self.names) <= set(data)
        ):
            data = data[self.names]
        x = np.asarray(numeric_input(data, "exog"), dtype=float)
        x = x.reshape(-1, 1) if x.ndim < 2 and len(self.names) == 1 else np.atleast_2d(x)
        if x.ndim != 2 or x.shape[1] != len(self.names):
            raise ValueError(
                f"exog must have the {len(self.names)} columns {listing(self.names)}; "
                f"got shape {x.shape}."
            )
        return x, data.index if isinstance(data, pd.DataFrame | pd.Series) else None
