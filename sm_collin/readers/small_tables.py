"""The VIFs of a small, well-behaved table of numbers, before anything else is read from it.

On a hundred rows, nearly all the time of a report goes on what the VIFs do not need.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..design.terms.terms import array_names, first_ones
from ..detection.columns import is_named_like_an_id
from ..errors import ignore_float_errors

MAX_CELLS = 50_000  # beyond this, reading a table costs little beside its arithmetic
MAX_VIF = 1e3  # up to this, inverting the correlations keeps twelve digits
LEAST_SPREAD = 1e-4  # of a column's mean: a smaller one may be rounding
SAFE_SQUARES = (1e-100, 1e100)


@ignore_float_errors
def quick_vifs(table: object) -> pd.Series | None:
    """The diagonal of the inverted correlations; None if the table needs a closer look."""
    if not isinstance(table, pd.DataFrame | np.ndarray) or table.ndim != 2:
        return None
    if np.ma.isMaskedArray(table) or table.size > MAX_CELLS:
        return None
    x = np.asarray(table)
    if x.dtype.kind not in "if" or not 1 < x.shape[1] < len(x) - 1:
        return None
    intercept = first_ones(x)
    names = list(table) if isinstance(table, pd.DataFrame) else array_names(x.shape[1], intercept)
    if len(set(names)) < len(names) or any(map(is_named_like_an_id, names)):
        return None
    if isinstance(table, pd.DataFrame) and not all(t.kind in "if" for t in table.dtypes.array):
        return None  # categories of numbers convert to numbers too
    if intercept is not None:
        x = np.delete(x, intercept, axis=1)
        del names[intercept]
    means = x.mean(axis=0, dtype=float)
    centred = x - means
    gram = centred.T @ centred
    squares = gram.diagonal()
    least = np.maximum(len(x) * (LEAST_SPREAD * means) ** 2, SAFE_SQUARES[0])
    if not ((least < squares) & (squares < SAFE_SQUARES[1])).all():  # NaN fails too
        return None
    try:
        vifs = np.linalg.inv(gram / np.sqrt(np.outer(squares, squares))).diagonal()
    except np.linalg.LinAlgError:
        return None
    if not ((vifs > 0) & (vifs < MAX_VIF)).all():
        return None
    return pd.Series(np.maximum(vifs, 1), pd.Index(names, tupleize_cols=False), name="vif")
