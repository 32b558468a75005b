"""A model is read as what it is, or refused by name."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.imputation import mice

import sm_collin as smc

from ...support import make_faulty, make_survey

D, FAULTY = make_survey(), make_faulty()
X, BINOMIAL = sm.add_constant(D[["a", "b", "age"]]), sm.families.Binomial()
foreign_warnings = pytest.mark.filterwarnings("ignore")  # statsmodels' own, about such fits


class Differenced(sm.OLS):
    def whiten(self, x):
        return np.diff(x, axis=0)


@foreign_warnings
@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: sm.RecursiveLS(D.y, X), "RecursiveLS"),
        (lambda: sm.tsa.VAR(D[["a", "b"]]), "VAR"),
        (lambda: Differenced(D.y, X).fit(), "Differenced"),
        (lambda: sm.GLM(D.z, X, BINOMIAL).fit_constrained("b=0"), "fit_constrained"),
        (lambda: sm.Poisson(D.z, X).fit_constrained("b=0", disp=0), "fit_constrained"),
        (lambda: sm.GLM(D.z, X, BINOMIAL).fit_regularized(alpha=0.1), "GLM|fit_regularized"),
        (lambda: sm.Logit(D.z, X).fit_regularized(alpha=9, disp=0), "fit_regularized"),
        (lambda: sm.OLS(D.y, X).fit_regularized(alpha=0.5, refit=True), "fit_regularized"),
    ],
)
def test_what_has_no_reader_is_refused_by_name(make, name):
    obj = make()
    for read in (smc.collinearity, smc.extend):
        with pytest.raises(TypeError, match=name):
            read(obj)


def test_a_dask_frame_is_pointed_to_scan():
    import dask.dataframe as dd

    for call in (smc.collinearity, lambda frame: smc.ols("y ~ a", frame)):
        with pytest.raises(TypeError, match=r"smc\.scan"):
            call(dd.from_pandas(D, 2))


@foreign_warnings
def test_penalised_fits_are_refused():
    x, groups = sm.add_constant(FAULTY[["x", "z"]]), FAULTY.index // 5
    for res in (
        sm.GEE(FAULTY.c, x, groups, family=sm.families.Poisson()).fit_regularized(0.01),
        sm.PHReg(FAULTY.w, x[["x", "z"]]).fit_regularized(alpha=0.01),
        sm.MixedLM(FAULTY.y.to_numpy(), x.to_numpy(), groups).fit_regularized(alpha=1),
    ):
        with pytest.raises(TypeError, match="fit_regularized"):
            smc.collinearity(res)


@foreign_warnings
def test_several_fits_are_told_what_to_pass():
    with pytest.raises(TypeError, match="one fit or table"):
        smc.collinearity([smc.ols("y ~ x", FAULTY).fit()] * 2)
    data = mice.MICEData(FAULTY[["y", "x", "z"]].mask(np.eye(300, 3) > 0))
    results = mice.MICE("y ~ x + z", sm.OLS, data).fit(1, 2)
    with pytest.raises(TypeError, match=r"results\.model\.results_list\[0\]"):
        smc.collinearity(results)
    assert smc.collinearity(results.model.results_list[0]).nobs == 300
