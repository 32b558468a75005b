"""Stores one of each result object in the present format: `python -m tests.stored.make`."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import sm_collin as smc
from sm_collin.storage import FORMAT_VERSION

from .. import everything
from ..support import general_covariance, make_data

NEW_DATA = make_data(3)


def numbers(stored):
    """An object's numeric attributes and predictions, as plain lists."""
    if hasattr(stored, "model"):
        values = {"params": stored.params, "bse": stored.bse, "ridge": stored.ridge().params}
    elif isinstance(stored, smc.Simulation | smc.NestedTest):
        values = {name: value for name, value in vars(stored).items() if name[0] != "_"}
    else:
        values = everything.attributes(stored)
    if hasattr(stored, "selected"):
        stored = stored.results
    if hasattr(stored, "predict"):
        values["predict"] = stored.predict(NEW_DATA)
    found = {}
    for name, value in values.items():
        if isinstance(value, float | np.ndarray | pd.Series | pd.DataFrame):
            table = pd.DataFrame(np.atleast_1d(value) if np.ndim(value) == 0 else value)
            found[name] = table.select_dtypes("number").to_numpy(dtype=float).ravel().tolist()
    return found


def objects():
    data, formula = make_data(15), "y ~ center(a) + b + np.log(wt) + g"
    fits = {
        "ols": smc.ols(formula, data).fit(cov_type="HC1"),
        "wls": smc.wls(formula, data, weights=data.wt).fit(),
        "dense": smc.gls(formula, data, sigma=general_covariance(15)).fit(),
        "ar1": smc.gls(formula, data, sigma=smc.AR1(0.3)).fit(),
        "ma1": smc.gls(formula, data, sigma=smc.MA1(0.3)).fit(),
        "glsar": smc.glsar(formula, data, rho=0.3).fit(),
        "scan": smc.scan(formula, lambda: [data]),
    }
    stored = fits | {f"{name} ridge": res.ridge(0.1) for name, res in fits.items()}
    stored |= everything.reports(fits["wls"])
    stored["scan stepwise"] = fits["scan"].stepwise()
    stored["simulation"] = smc.simulate(20, gamma=0.9, rho=0.4, sigma=1, seed=0)
    return stored


if __name__ == "__main__":
    stored = objects()
    extras = [
        stored["collinearity"].summary(),
        smc.collinearity(smc.datasets.cement()).dependencies,
    ]
    content = stored, {name: numbers(value) for name, value in stored.items()}, extras
    with gzip.open(Path(__file__).parent / f"format-{FORMAT_VERSION}.pickle.gz", "wb") as file:
        pickle.dump(content, file, protocol=4)
