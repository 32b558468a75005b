"""Three small, classic data sets with nearly collinear predictors."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = ["bodyfat", "cement", "nuclear"]


def _read(name: str) -> pd.DataFrame:
    with (resources.files(__name__) / f"{name}.csv").open() as file:
        return pd.read_csv(file)


def bodyfat() -> pd.DataFrame:
    """Body fat and three body measurements of 20 women.

    From Kutner, Nachtsheim, Neter and Li, *Applied Linear Statistical Models*, Table 7.1.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import sm_collin as smc
    >>> list(smc.datasets.bodyfat())
    ['triceps', 'thigh', 'midarm', 'bodyfat']
    """
    return _read("bodyfat")


def cement() -> pd.DataFrame:
    """Heat given off by 13 setting cements, and the percentages of four ingredients.

    From Woods, Steinour and Starke (1932), as printed by Hald (1952).

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import sm_collin as smc
    >>> list(smc.datasets.cement())
    ['x1', 'x2', 'x3', 'x4', 'y']
    """
    return _read("cement")


def nuclear() -> pd.DataFrame:
    """Cost of building 32 light water reactors.

    From Cox and Snell (1981), *Applied Statistics*.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.datasets.nuclear().shape
    (32, 11)
    """
    return _read("nuclear")
