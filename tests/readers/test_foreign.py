import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.gmm import IV2SLS

import sm_collin as smc

from ..support import real, words

pytestmark = pytest.mark.filterwarnings("ignore")  # the packages' own
pf, lm = pytest.importorskip("pyfixest"), pytest.importorskip("linearmodels")
Interaction = pytest.importorskip("linearmodels.iv.absorbing").Interaction
SLOPES = ["expersq", "union", "married", "hours"]
RIGHT = " + ".join(SLOPES)


@pytest.fixture(scope="module")
def wages():
    """An unbalanced panel with weights and a missing value."""
    data = real("wooldridge/wagepan")[:800].sample(frac=0.8, random_state=0).sort_index()
    data = data[data.groupby("nr").nr.transform("size") > 2]
    return data.assign(w=1.0 + data.index % 3, hours=data.hours.mask(data.index == data.index[3]))


def from_covariance(covariance, names=SLOPES):
    covariance = pd.DataFrame(covariance).loc[names, names].to_numpy()
    return np.diag(covariance) * np.diag(np.linalg.inv(covariance))


def with_dummies(data, effects, weighted=True):
    formula = f"lwage ~ {RIGHT} + {' + '.join(f'C({name})' for name in effects)}"
    return from_covariance(smc.wls(formula, data, weights=data.w**weighted).fit().cov_params())


@pytest.mark.parametrize("effects", [["nr"], ["nr", "year"]])
@pytest.mark.parametrize("weighted", [False, True])
def test_fixed_effects_whatever_the_package_and_covariance(wages, effects, weighted):
    panel = wages.set_index(["nr", "year"], drop=False).dropna(subset="hours")
    weights = panel.w if weighted else None
    flags = " + EntityEffects" + (" + TimeEffects" if "year" in effects else "")
    fixest = f"lwage ~ educ + {RIGHT} | {' + '.join(effects)}"
    fits = [
        pf.feols(fixest, wages, weights="w" if weighted else None, vcov={"CRV1": "nr"}),
        lm.PanelOLS.from_formula(
            f"lwage ~ 1 + educ + {RIGHT}{flags}", panel, weights=weights, drop_absorbed=True
        ).fit(cov_type="robust"),
        lm.iv.AbsorbingLS(
            panel.lwage,
            panel[["educ", *SLOPES]],
            absorb=panel[effects].astype("category"),
            weights=weights,
            drop_absorbed=True,
        ).fit(),
    ]
    for fit in fits:
        report = pickle.loads(pickle.dumps(smc.collinearity(fit)))
        assert_allclose(report.vif[SLOPES], with_dummies(wages, effects, weighted), rtol=1e-5)
        assert "dropped educ from the fit" in words(report)
        assert 0.2 < report.absorbed["union"] < 0.8


def test_other_effects_and_none(wages):
    panel = wages.set_index(["nr", "year"], drop=False).dropna(subset="hours")
    other = lm.PanelOLS(panel.lwage, panel[SLOPES], other_effects=panel[["educ"]]).fit()
    assert_allclose(smc.collinearity(other).vif, with_dummies(wages, ["educ"], False))
    plain = smc.ols(f"lwage ~ {RIGHT}", wages).fit().collinearity().vif
    pooled = lm.PooledOLS(panel.lwage, sm.add_constant(panel[SLOPES])).fit()
    for fit in (pooled, pf.feols(f"lwage ~ {RIGHT}", wages)):
        assert_allclose(smc.collinearity(fit).vif, plain)


def test_random_effects(wages):
    panel = wages.set_index(["nr", "year"], drop=False).dropna(subset="hours")
    model = lm.RandomEffects.from_formula(f"lwage ~ 1 + {RIGHT}", panel, weights=panel.w)
    report = smc.collinearity(model.fit(cov_type="robust"))
    assert_allclose(report.vif[SLOPES], from_covariance(model.fit().cov))


def test_poisson_with_effects(wages):
    counts = wages.assign(count=(wages.lwage.clip(0) * (wages.nr % 9 > 0)).round())
    fit = pf.fepois(f"count ~ {RIGHT} | nr", counts)
    kept = counts[counts.groupby("nr")["count"].transform("sum") > 0]
    dummies = smc.glm(f"count ~ {RIGHT} + C(nr)", kept, family=sm.families.Poisson()).fit()
    assert_allclose(smc.collinearity(fit).vif, from_covariance(dummies.cov_params()), rtol=1e-5)
    expected = dummies.collinearity(absorb="nr").absorbed
    assert_allclose(smc.collinearity(fit).absorbed, expected, rtol=1e-4)


def test_factors_and_splines_are_terms(wages):
    fit = pf.feols("lwage ~ i(year) + union * C(married) + bs(hours, df=4) | nr", wages)
    terms = smc.collinearity(fit).terms
    assert terms.df.to_dict() == {
        "i(year)": 7,
        "union": 1,
        "C(married)": 1,
        "bs(hours, df=4)": 4,
        "union:C(married)": 1,
    }


def test_two_stage_least_squares_in_three_packages():
    women = real("wooldridge/mroz").dropna(subset="lwage").assign(const=1)
    names = ["educ", "exper", "expersq"]
    z = women[["const", "exper", "expersq", "motheduc", "fatheduc"]]
    for fit in (
        IV2SLS(women.lwage, women[["const", *names]], z).fit(),
        lm.IV2SLS.from_formula(
            "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]", women
        ).fit(),
        pf.feols("lwage ~ exper + expersq | educ ~ motheduc + fatheduc", women),
    ):
        report = smc.collinearity(fit)
        assert_allclose(report.vif[names], [1.02384, 10.98333, 11.03649], rtol=1e-5)
        assert_allclose(report.instruments.shea_rsquared["educ"], 0.207569, rtol=1e-5)
        assert "the instruments a further 2.2 times" in words(report)


@pytest.mark.parametrize("effects", ["", "| nr"])
def test_instruments_with_weights_and_effects(wages, effects):
    fit = pf.feols(f"lwage ~ expersq + married {effects} | union ~ hours + rur", wages, weights="w")
    covariance = pd.DataFrame(fit._vcov, fit.coef().index, fit.coef().index)
    names = ["expersq", "married", "union"]
    assert_allclose(smc.collinearity(fit).vif[names], from_covariance(covariance, names), rtol=1e-5)


def test_instruments_without_a_constant(d):
    fit = IV2SLS(d.y, d[["a", "age"]], d[["b", "age", "w"]]).fit()
    assert_allclose(smc.collinearity(fit).vif, from_covariance(fit.cov_params(), ["a", "age"]))


def test_refusals_and_their_advice(wages):
    for option in ({"lean": True}, {"store_data": False}):
        with pytest.raises(smc.DataError, match="shed its data"):
            smc.collinearity(pf.feols("lwage ~ union | nr", wages, **option))
    with pytest.raises(TypeError, match="to_list"):
        smc.collinearity(pf.feols("lwage ~ sw(union, married)", wages))
    panel = wages.set_index(["nr", "year"]).dropna(subset="hours")
    fit = lm.BetweenOLS(panel.lwage, sm.add_constant(panel[SLOPES])).fit()
    with pytest.raises(TypeError, match=r"BetweenOLS.*np.linalg.inv\(V\)"):
        smc.collinearity(fit)
    advised = smc.collinearity(np.linalg.inv(fit.cov.loc[SLOPES, SLOPES]))
    assert_allclose(advised.vif, smc.collinearity(panel[SLOPES].groupby("nr").mean()).vif)


@pytest.mark.slow
def test_neither_package_is_imported():
    script = "import sm_collin, sys; assert not {'pyfixest', 'linearmodels'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


# Each reader against the fit's own unadjusted covariance

TRANSFORMS = "scale(expersq) + bs(hours, df=4) + i(occ1, ref=1) + band + i(rur, union, ref=0)"


@pytest.fixture(scope="module")
def gappy(wages):
    """Rows are lost to the response, so that a transform has learnt from more than were fitted."""
    counts = wages.lwage.clip(0).round()
    data = wages.assign(
        count=counts, band=pd.cut(wages.lwage.shift(fill_value=1), [-9, 1.5, 2, 9])
    ).dropna(subset="hours")
    data.loc[data.hours > 2500, ["lwage", "count"]] = np.nan
    return data


def assert_agrees(fit, covariance):
    report = smc.collinearity(fit)
    slopes = [name for name in covariance if name not in ("Intercept", "const")]
    assert_allclose(report.vif[slopes], from_covariance(covariance, slopes), rtol=1e-5)
    return report


def fixest_covariance(fit):
    names = list(map(str, fit.coef().index))
    return pd.DataFrame(fit._vcov, names, names)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "formula",
    [
        f"lwage ~ {TRANSFORMS}",
        f"lwage ~ {TRANSFORMS} - 1",
        f"lwage ~ {TRANSFORMS} | nr",
        f"lwage ~ {TRANSFORMS} | nr + year^black",
        f"count ~ {TRANSFORMS}",
        f"count ~ {TRANSFORMS} - 1",
        f"count ~ {TRANSFORMS} | nr",
        "lwage ~ scale(hours) + married | union ~ rur + exper",
        "lwage ~ scale(hours) + married | nr | union ~ rur + exper",
        "lwage ~ hours.shift(1) + I(exper - exper.mean()) + union | nr",
    ],
)
def test_pyfixest_against_its_covariance(gappy, formula, weights):
    fitter = pf.fepois if formula.startswith("count") else pf.feols
    fit = fitter(formula, gappy, weights=weights, vcov="iid")
    report = assert_agrees(fit, fixest_covariance(fit))
    assert report.absorbed.isna().sum() == formula.count("shift")


def test_pyfixest_is_read_with_what_its_formula_learnt():
    men = real("wooldridge/wagepan")
    men.loc[men.hours > 2500, "lwage"] = np.nan
    report = smc.collinearity(pf.feols("lwage ~ union + scale(hours) | nr", men))
    assert_allclose(report.absorbed["scale(hours)"], 0.382445, atol=1e-6)
    report = smc.collinearity(pf.feols("lwage ~ union + hours.shift(1) | nr", men))
    assert report.absorbed.isna().tolist() == [False, True]
    assert "hours.shift(1) is unknown" in words(report)


def test_levels_with_brackets_and_colons_make_one_term(gappy):
    data = gappy.assign(
        day=pd.to_datetime("2020-01-01 12:30") + pd.to_timedelta(gappy.year % 3, "D")
    )
    terms = smc.collinearity(pf.feols("lwage ~ band * union + i(day) | nr", data)).terms
    assert sorted(terms.index) == ["band", "band:union", "i(day)", "union"]


def linearmodels_fits(data, constant, weighted):
    panel = data.set_index(["nr", "year"], drop=False)
    weights = panel.w if weighted else None
    right = f"{'1 + ' * constant}scale(hours) + expersq + union + married"
    for model, effects in [
        (lm.PanelOLS, "+ EntityEffects + TimeEffects"),
        (lm.PanelOLS, ""),
        (lm.PooledOLS, ""),
        (lm.RandomEffects, ""),
    ]:
        yield model.from_formula(f"lwage ~ {right} {effects}", panel, weights=weights).fit()

    rows = data.set_axis(data.index * 7 + 3)
    weights = rows.w if weighted else None
    x = (sm.add_constant(rows[SLOPES]) if constant else rows[SLOPES]).astype(float)
    endogenous = x.drop(columns="union"), rows.union, rows[["rur", "exper"]]
    for columns in (x, None, None), endogenous:
        yield lm.IV2SLS(rows.lwage, *columns, weights=weights).fit(cov_type="unadjusted")
    factors = rows[["nr", "year"]].astype("category")
    slopes = Interaction(factors[["year"]], rows[["educ"]].astype(float))
    for options in [
        {"absorb": factors},
        {"absorb": rows[["educ", "rur"]].astype(float)},
        {"absorb": factors[["nr"]].join(rows.rur.astype(float))},
        {"absorb": factors[["nr"]], "interactions": slopes},
        {"interactions": slopes},
    ]:
        model = lm.iv.AbsorbingLS(rows.lwage, x, weights=weights, **options)
        yield model.fit(cov_type="unadjusted")


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_linearmodels_against_its_covariance(gappy, constant, weighted):
    for fit in linearmodels_fits(gappy, constant, weighted):
        report = assert_agrees(fit, fit.cov)
        assert not {"const", "Intercept"} & {*report.vif.index}


def test_instruments_that_lack_the_constant():
    women = real("wooldridge/mroz").dropna(subset="lwage").assign(const=1)
    x, z = women[["const", "educ", "exper"]], women[["exper", "motheduc", "fatheduc"]]
    fit = IV2SLS(women.lwage, x, z).fit()
    assert_allclose(assert_agrees(fit, fit.cov_params()).vif, 8.99199, rtol=1e-6)


@pytest.mark.parametrize(
    ("right", "dropped"),
    [
        ("educ + union - 1", "educ"),
        ("1 + union + (educ + hours):black", "educ:black"),
        ("1 + black * union + hisp", "black and hisp"),
        ("1 + union + I(educ + black) + hours", "I(educ+black)"),
        ("1 + race + union", "race[column 2] and race[column 3]"),
    ],
)
def test_the_terms_that_a_panel_fit_dropped(right, dropped):
    men = real("wooldridge/wagepan")[::2].set_index(["nr", "year"])
    men.iloc[[1, 2, 3, 9], men.columns.get_loc("lwage")] = np.nan  # which leaves a singleton
    men["race"] = np.where(men.black, "black", np.where(men.hisp, "hisp", "other"))
    formula = f"lwage ~ {right} + EntityEffects"
    model = lm.PanelOLS.from_formula(formula, men, drop_absorbed=True, singletons=False)
    assert f"dropped {dropped} from" in words(smc.collinearity(model.fit())).replace(" + ", "+")


def test_old_and_unknown_versions_are_refused(wages, monkeypatch):
    fit = pf.feols("lwage ~ union + married | nr", wages)
    with pytest.raises(TypeError, match=r"smc.collinearity\(fit\) gives the report"):
        smc.extend(fit)
    del fit._model_spec
    with pytest.raises(TypeError, match=r"version of pyfixest .* is not supported"):
        smc.collinearity(fit)
    monkeypatch.setattr(pf, "__version__", "0.40.1")
    with pytest.raises(TypeError, match=r"0.40.1 is not supported. Upgrade to 0.50"):
        smc.collinearity(fit)
