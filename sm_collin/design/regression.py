"""A least-squares fit as the features see it, whatever it was read from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from ..storage import Stored
from .design import Design
from .linalg import Array
from .rows import Rows


class Predictor(Protocol):
    """Knows how the model's columns come from raw data."""

    def predict(self, params: Array, data: object, transform: bool = True) -> pd.Series: ...

    def select(self, names: Sequence[Hashable]) -> Predictor: ...


@dataclass(eq=False)
class Regression(Stored):
    """The design, the rows if they are at hand, and the way that inference is done."""

    design: Design
    rows: Rows | None
    encoder: Predictor
    cov_type: str = "nonrobust"
    robust_cov: Array | None = None
    use_t: bool = True
    df_clusters: float | None = None

    @property
    def df_inference(self) -> float:
        return self.df_clusters or self.design.df_resid
