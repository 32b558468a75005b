"""Effects in mixed, Cox, GEE, count, ordinal and panel models are the fit's own numbers."""

import json
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.discrete.truncated_model import TruncatedLFNegativeBinomialP
from statsmodels.miscmodels.ordinal_model import OrderedModel

import sm_collin as smc

from ..everything import close
from ..support import USES_FORMULAIC, make_survey, real, words

pytestmark = pytest.mark.filterwarnings("ignore")  # the other packages' own
R = json.loads((Path(__file__).parents[1] / "reference" / "other_fits.json").read_text())
NUMBERS = ["estimate", "lower", "upper", "pvalue", "vif"]


def make_panel():
    d, r = make_survey(360), np.random.default_rng(1)
    d = d.assign(unit=r.permutation(d.index % 40), age=(d.age - 50) / 5)
    d["t"] = d.groupby("unit").cumcount()
    risk = 0.4 * d.a + 0.2 * d.c + r.normal(size=40)[d.unit] / 2
    d["y"] = 3 * risk + r.normal(size=360)
    d["k"] = r.poisson(np.exp(1 + risk) * r.gamma(3, 1 / 3, 360))
    d["time"] = np.ceil(20 * r.exponential(np.exp(-risk)))
    d["grade"] = pd.qcut(d.y, 4, labels=False)
    return d.assign(event=1 * (d.w < 2.5), shift=d.w / 10, half=d.index % 2)


D = make_panel()
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": D.unit.to_numpy()}, "disp": 0}
NEWTON = {"method": "newton", "disp": 0}
# By name: the measure, and the fit of a right side to some data
STATSMODELS = {
    "cox": (
        "hazard ratio",
        lambda f, d: smf.phreg(f"time ~ {f}", d, status="event", strata="half", ties="efron").fit(),
    ),
    "clustered cox": (
        "hazard ratio",
        lambda f, d: smf.phreg(f"time ~ {f}", d, status="event", offset="shift").fit(groups=d.unit),
    ),
    "mixed": (
        "difference",
        lambda f, d: smf.mixedlm(f"y ~ {f}", d, groups="unit", re_formula="~c").fit(reml=False),
    ),
    "components": (
        "difference",
        lambda f, d: smf.mixedlm(
            f"y ~ {f}", d, groups="unit", vc_formula={"h": "0 + C(half)"}
        ).fit(),
    ),
    "gee": (
        "rate ratio",
        lambda f, d: smf.gee(
            f"k ~ {f}",
            "unit",
            d,
            family=sm.families.Poisson(),
            exposure=1 + d.w.to_numpy() / 9,
            cov_struct=sm.cov_struct.Exchangeable(),
        ).fit(cov_type="bias_reduced"),
    ),
    "weighted gee": (
        "difference",
        lambda f, d: smf.gee(
            f"y ~ {f}", "unit", d, weights=d.w, cov_struct=sm.cov_struct.Autoregressive(grid=True)
        ).fit(),
    ),
    "ordinal": (
        "cumulative odds ratio",
        lambda f, d: OrderedModel.from_formula(f"grade ~ {f}", d, distr="logit").fit(**NEWTON),
    ),
    "ordered probit": (
        "difference",
        lambda f, d: OrderedModel.from_formula(f"grade ~ {f}", d).fit(**NEWTON, cov_type="HC0"),
    ),
    "negative binomial": (
        "rate ratio",
        lambda f, d: smf.negativebinomial(f"k ~ {f}", d, exposure=d.w, loglike_method="nb1").fit(
            maxiter=200, **CLUSTERED, use_t=True
        ),
    ),
    "nbp": (
        "rate ratio",
        lambda f, d: sm.NegativeBinomialP.from_formula(f"k ~ {f}", d, p=1).fit(maxiter=200, disp=0),
    ),
    "generalised poisson": (
        "rate ratio",
        lambda f, d: sm.GeneralizedPoisson.from_formula(f"k ~ {f}", d, p=2).fit(
            maxiter=200, disp=0
        ),
    ),
    "truncated": (
        "rate ratio",
        lambda f, d: TruncatedLFNegativeBinomialP.from_formula(f"k ~ {f}", d).fit(
            maxiter=200, disp=0
        ),
    ),
    "rlm": (
        "difference",
        lambda f, d: smf.rlm(f"y ~ {f}", d, M=sm.robust.norms.TukeyBiweight()).fit(cov="H2"),
    ),
    "quantile": (
        "difference",
        lambda f, d: smf.quantreg(f"y ~ {f}", d).fit(0.25, "iid", "gau", "bofinger"),
    ),
}
CONDITIONAL = {
    "odds ratio": lambda f, d: ConditionalLogit.from_formula(
        f"z ~ 0 + {f}", d, groups="unit"
    ).fit(),
    "rate ratio": lambda f, d: ConditionalPoisson.from_formula(f"k ~ 0 + {f}", d, groups="t").fit(),
}


def pyfixest(function, formula, data, **options):
    import pyfixest

    return getattr(pyfixest, function)(formula, data, **options)


def linearmodels(kind, formula, data, **options):
    import linearmodels

    data = data if kind == "IV2SLS" else data.set_index(["unit", "t"])
    return getattr(linearmodels, kind).from_formula(formula, data, **options)


FOREIGN = {
    "feols": lambda f, d: pyfixest("feols", f"y ~ {f} | unit + t", d, vcov={"CRV1": "unit"}),
    "plain feols": lambda f, d: pyfixest("feols", f"y ~ {f}", d, weights="w", vcov="hetero"),
    "feiv": lambda f, d: pyfixest("feols", f"y ~ {f} | unit | shift ~ event", d),
    "fepois": lambda f, d: pyfixest("fepois", f"k ~ {f} | t", d),
    "panel": lambda f, d: linearmodels("PanelOLS", f"y ~ 1 + {f} + EntityEffects", d).fit(
        cov_type="clustered", cluster_entity=True
    ),
    "random effects": lambda f, d: linearmodels("RandomEffects", f"y ~ 1 + {f}", d).fit(
        debiased=False
    ),
    "pooled": lambda f, d: linearmodels("PooledOLS", f"y ~ 1 + {f}", d).fit(cov_type="robust"),
    "two stages": lambda f, d: linearmodels("IV2SLS", f"y ~ 1 + {f} + [shift ~ event]", d).fit(),
}


@cache
def fitted(kind, right):
    return FOREIGN[kind](right, D) if kind in FOREIGN else STATSMODELS[kind][1](right, D)


def own_table(fit):
    """The fit's own coefficient, standard error, p-value and 90% CI, by column."""
    if hasattr(fit, "tidy"):
        return pd.concat([fit.coef(), fit.se(), fit.pvalue(), fit.confint(alpha=0.1)], axis=1)
    if hasattr(fit, "std_errors"):
        return pd.concat([fit.params, fit.std_errors, fit.pvalues, fit.conf_int(0.9)], axis=1)
    columns = np.column_stack([fit.params, fit.bse, fit.pvalues, fit.conf_int(0.1)])
    return pd.DataFrame(columns[: len(fit.model.exog_names)], fit.model.exog_names)


@pytest.mark.parametrize("kind", [*STATSMODELS, *FOREIGN])
def test_a_plain_coefficient_is_as_in_the_summary(kind):
    fit = fitted(kind, "a + b + c + C(g)")
    own = own_table(fit)
    effects = pickle.loads(pickle.dumps(smc.effect(fit, alpha=0.1)))
    ours = effects.table[["coef", "bse", "pvalue", "lower", "upper"]]
    assert_allclose(ours.loc[["a", "g[r]"]], own.loc[["a", "C(g)[T.r]"]], rtol=1e-7, atol=1e-14)
    assert_allclose(effects.table.vif["a"], smc.collinearity(fit).vif["a"], rtol=1e-7)
    assert str(effects).split("\n\n")[-1].startswith("Standard errors: the fit's own")
    close(effects.plot())


@pytest.mark.parametrize("kind", [*STATSMODELS, *FOREIGN])
def test_averages_contrasts_and_settings(kind):
    fit = fitted(kind, "a * C(g) + np.log(w) + c + I(c ** 2)")
    b = own_table(fit).iloc[:, 0]
    slopes = b["a"] + np.array([0, b["a:C(g)[T.q]"], b["a:C(g)[T.r]"]])
    rows = D[D.k > 0] if kind == "truncated" else D

    def coef(*target, **options):
        return smc.effect(fit, *target, **options).table.coef

    assert_allclose(coef("a"), slopes @ rows.g.value_counts(normalize=True).sort_index())
    assert_allclose(coef("a", at={"g": ["q", "r"]}), slopes[1:])
    assert_allclose(coef("g")["q"], b["C(g)[T.q]"] + b["a:C(g)[T.q]"] * rows.a.mean())
    assert_allclose(coef("c", contrast=(1, 2)), b["c"] + 3 * b["I(c ** 2)"])
    assert_allclose(coef("w", contrast=(1, 3)), b["np.log(w)"] * np.log(3))
    assert_allclose(coef("w"), b["np.log(w)"] * (1 / rows.w).mean(), rtol=1e-6)
    assert_allclose(
        coef("c", weights=rows.w.to_numpy()),
        b["c"] + 2 * b["I(c ** 2)"] * np.average(rows.c, weights=rows.w),
    )
    assert "Conditional effects" in str(smc.effect(fit, "a"))
    assert len(smc.effect(fit, contrast="iqr").tidy()) >= 5


@pytest.mark.parametrize("kind", STATSMODELS)
def test_less_adjustment_is_a_refit_with_every_option(kind):
    effect = smc.effect(fitted(kind, "a + b + c + C(g)"), "a", without=[["b", "g"]])
    tidy = pickle.loads(pickle.dumps(effect)).tidy()
    expected = smc.effect(fitted(kind, "a + c"), "a").tidy()
    assert_allclose(tidy[NUMBERS][1:], expected[NUMBERS], rtol=1e-4)
    assert set(tidy.measure) == {STATSMODELS[kind][0]}


@pytest.mark.parametrize("kind", FOREIGN)
def test_another_packages_fit_names_its_partners_and_is_not_refitted(kind):
    fit = fitted(kind, "a + b + c + C(g)")
    effect = smc.effect(fit, "b")
    assert "b is correlated with a" in words(effect)
    assert effect.partners.index.tolist() == ["a"]
    with pytest.raises(TypeError, match="without= needs a refit"):
        smc.effect(fit, "b", without=["a"])
    assert b"pyfixest.est" not in pickle.dumps(effect)
    assert b"linearmodels.p" not in pickle.dumps(effect)


@pytest.mark.parametrize("measure", CONDITIONAL)
def test_conditional_models(measure):
    full, small = (CONDITIONAL[measure](right, D) for right in ("a + b + c", "a + c"))
    tidy = smc.effect(full, "a", without="b").tidy()
    expected = [np.exp([fit.params["a"], *fit.conf_int().loc["a"]]) for fit in (full, small)]
    assert_allclose(tidy[NUMBERS[:3]], expected, rtol=1e-6)
    assert set(tidy.measure) == {measure}


def test_a_cox_model_against_r():
    lung = real("survival/cancer").rename(columns=lambda name: name.replace(".", "_"))
    lung = lung.dropna(subset=["ph_karno"])  # the row that lacks ph_ecog must go from the refit too
    formula = "time ~ age + sex + ph_ecog + ph_karno"
    fit = smf.phreg(formula, lung, status=lung.status - 1, ties="efron").fit()
    effect = smc.effect(fit, "ph_karno", without=["ph_ecog"])
    assert_allclose(effect.table[["coef", "bse"]], [R["cox"]], rtol=1e-6)
    assert_allclose(effect.vif, 2.479972, rtol=1e-6)
    smaller = np.log(effect.tidy().iloc[1][["estimate", "upper"]].astype(float))
    assert_allclose([smaller.iloc[0], np.ptp(smaller) / 1.959964], R["cox_without"], rtol=1e-6)
    assert "is associated with a hazard ratio of 1.013 (95% CI" in words(effect)


def test_a_mixed_model_and_a_gee_against_r():
    mixed = smf.mixedlm("distance ~ age * Sex", real("nlme/Orthodont"), groups="Subject").fit()
    assert_allclose(smc.effect(mixed, "age").table[["coef", "bse"]], [R["mixed"]], rtol=1e-4)
    options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
    gee = smf.gee("resp ~ age * smoke", "id", real("geepack/ohio"), **options).fit()
    assert_allclose(smc.effect(gee, "smoke").table[["coef", "bse"]], [R["gee"]], rtol=1e-4)


def test_counts_and_a_panel():
    counts = smf.negativebinomial("Days ~ Eth * Sex + Age", real("MASS/quine")).fit(disp=0)
    assert_allclose(smc.effect(counts, "Eth").table[["coef", "bse"]], [[-0.568231, 0.157944]], 1e-4)
    formula = "lwage ~ union * married + expersq | nr + year"
    panel = pyfixest("feols", formula, real("wooldridge/wagepan"), vcov={"CRV1": "nr"})
    assert_allclose(smc.effect(panel, "union").table[["coef", "bse"]], [[0.080113, 0.022797]], 1e-4)


@pytest.mark.parametrize("kind", ["feols", "panel"])
def test_what_the_fixed_effects_absorb_is_not_estimable(kind):
    data = D.assign(size=D.unit % 7)
    if kind == "panel":
        fit = linearmodels(
            "PanelOLS", "y ~ a + size + EntityEffects", data, drop_absorbed=True
        ).fit()
    else:
        fit = FOREIGN[kind]("a + size", data)
    effect = smc.effect(fit, "size")
    assert not effect.identified
    assert effect.tidy().estimate.isna().all()
    assert "constant within each level" in words(effect)
    assert smc.effect(fit, "a").identified


def test_an_event_study_and_a_spline_in_pyfixest():
    fit = pyfixest("feols", "y ~ i(t, ref=3) + bs(w, df=4) + a | unit", D)
    tidy = smc.effect(fit, "t").tidy().set_index("contrast")
    assert_allclose(tidy.estimate["5 vs 3"], fit.coef()["t::5"])
    fit = pyfixest("feols", "y ~ bs(w, df=4) + a | unit", D)
    low, high = (fit.predict(D.assign(w=value)).mean() for value in (1.0, 2.0))
    assert_allclose(smc.effect(fit, "w", contrast=(1, 2)).table.coef, high - low)


def test_a_spline_whose_variable_the_fit_has_forgotten():
    fit = fitted("pooled", "a + bs(w, df=4)")
    with pytest.raises(smc.DataError, match="has not kept the values of w"):
        smc.effect(fit, "w", contrast=(1, 2))
    assert len(smc.effect(fit).table) == 5


@pytest.mark.parametrize("kind", ["gee", "mixed", "nbp", "rlm"])
def test_a_model_without_an_explicit_intercept(kind):
    ours, theirs = (smc.effect(fitted(kind, f"{c} + g + a + b"), "g", without="b") for c in "01")
    assert_allclose(ours.tidy()[NUMBERS], theirs.tidy()[NUMBERS], rtol=2e-3)


@pytest.mark.parametrize("index", [D.index, D.index // 2])
def test_a_gee_that_drops_rows(index):
    if USES_FORMULAIC and not index.is_unique:
        pytest.skip("statsmodels cannot fit that with formulaic")
    data = D.assign(c=D.c.mask(D.index < 9)).set_axis(index)
    ours, theirs = (smf.gee("y ~ np.log(w) + c", "unit", d).fit() for d in (data, D[9:]))
    assert_allclose(smc.effect(ours, "w").table, smc.effect(theirs, "w").table)


def test_a_fit_that_did_not_converge_says_so():
    unfinished = [
        smf.phreg("time ~ a + b", D, status="event").fit(maxiter=1),
        smf.negativebinomial("k ~ a + b", D).fit(maxiter=1, disp=0),
        smf.gee("k ~ a + b", "unit", D, family=sm.families.Poisson()).fit(
            maxiter=1, start_params=[0.0] * 3
        ),
        smf.quantreg("y ~ a + b", D).fit(0.2, max_iter=2),
    ]
    for fit in unfinished:
        with pytest.warns(smc.DataWarning, match="did not converge"):
            assert "did not converge" in words(smc.effect(fit, "a"))
    flchain = real("survival/flchain").rename(columns={"lambda": "lam"})
    diverged = smf.phreg("futime ~ age + sex + kappa + lam", flchain, status="death").fit()
    with pytest.raises(ValueError, match="did not converge"):
        smc.effect(diverged, "kappa")


def test_a_model_is_refitted_only_for_its_rows(monkeypatch):
    fit = fitted("cox", "a + b + c + C(g)")
    monkeypatch.setattr(sm.PHReg, "fit", lambda *_, **__: pytest.fail("refitted"))
    effect = smc.effect(fit, "a", without="b")
    assert effect.table.notna().all(axis=None)
    assert effect.vif > 4


def test_plain_linear_and_glm_fits_need_no_extending():
    for fit in smf.ols("y ~ a + b", D).fit(), smf.logit("z ~ a + b", D).fit(disp=0):
        assert str(smc.effect(fit, "a")) == str(smc.extend(fit).effect("a"))


def test_refusals_say_what_works():
    with pytest.raises(TypeError, match=r"MNLogit. For that, smc.collinearity\(fit\)"):
        smc.effect(smf.mnlogit("grade ~ a", D).fit(disp=0), "a")
    with pytest.raises(TypeError, match="results of fit"):
        smc.effect(smf.ols("y ~ a", D), "a")
    with pytest.raises(TypeError, match=r"smc.effect\(fit") as error:
        smc.extend(fitted("cox", "a + c"))
    assert "prune" not in str(error.value)


@pytest.mark.slow
def test_register_serves_every_class_that_is_read():
    script = """
import warnings, statsmodels.api as sm, statsmodels.formula.api as smf, sm_collin as smc
from statsmodels.sandbox.regression.gmm import IV2SLS
from tests.effects.test_other_fits import CONDITIONAL, D, STATSMODELS, fitted
warnings.simplefilter("ignore")
smc.register()
smc.register()
x = sm.add_constant(D[["a", "c"]])
with_effects = [fitted(kind, "a + c") for kind in STATSMODELS]
with_effects += [fit("a + c", D) for fit in CONDITIONAL.values()]
others = [
    smf.mnlogit("grade ~ a + c", D).fit(disp=0),
    sm.ZeroInflatedPoisson(D.k, x).fit(disp=0),
    sm.tsa.AutoReg(D.y, 2).fit(),
    sm.tsa.ARIMA(D.y, D[["a", "c"]]).fit(),
    IV2SLS(D.y, x, x.assign(a=D.b)).fit(),
    sm.GLMGam(D.y, x, smoother=sm.gam.BSplines(D[["w"]], [4], [3])).fit(),
]
for fit in with_effects:
    assert str(fit.effect("a")) == str(smc.effect(fit, "a"))
for fit in with_effects + others:
    assert "res.re" not in str(fit.collinearity(vif_threshold=1))
    names = "ridge liu prune stepwise remedies recode best_subsets influence joint_effects anova"
    for name in names.split() + ["effect"] * (fit in others):
        try:
            getattr(fit, name)()
        except AttributeError:
            assert not hasattr(fit, name)
        except TypeError as error:
            assert "smc.collinearity" in str(error) and "cannot read" not in str(error), error
        else:
            raise AssertionError((fit, name))
assert smf.poisson("k ~ a + c", D).fit(disp=0).effect("a").tidy().measure[0] == "rate ratio"
"""
    root = Path(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", script], check=False, cwd=root).returncode == 0


@pytest.mark.parametrize("kind", ["cox", "mixed"])
def test_a_fit_without_residuals_is_not_called_perfect(kind):
    fit = STATSMODELS[kind][1]("a + c", D)
    assert "inf or NaN" not in words(smc.effect(fit, "a")) + words(smc.effect(fit))


def test_a_refit_survives_where_newton_overshoots():
    data = real("survival/pbc").dropna(subset=["protime"])
    options = {"status": 1 * (data.status == 2), "ties": "efron"}
    formula = "time ~ age + albumin + np.log(protime) + C(edema) + sex"
    small, large = (
        smf.phreg(each, data, **options).fit(method="bfgs", maxiter=500)
        for each in (formula, formula + " + np.log(bili)")
    )
    without = smc.effect(large, "albumin", without=["bili"]).tidy().estimate[1]
    assert_allclose(without, smc.effect(small, "albumin").tidy().estimate[0], rtol=1e-4)


def test_a_random_slope_is_no_collinearity():
    chicks = real("datasets/ChickWeight").groupby("Chick").filter(lambda chick: len(chick) == 12)
    fit = smf.mixedlm("weight ~ Time * C(Diet)", chicks, groups="Chick", re_formula="~Time").fit()
    assert_allclose(smc.effect(fit).table.vif, 1)
    assert "correlated" not in words(smc.effect(fit, "Diet"))
    assert str(smc.collinearity(fit)).isascii()


def test_adjusted_for_names_absorbed_fixed_effects_as_it_does_their_dummies():
    absorbed = smc.effect(pyfixest("feols", "y ~ a + c | unit + t", D), "a")
    dummies = smc.ols("y ~ a + c + C(unit) + C(t)", D).fit().effect("a")
    assert "Adjusted for c, unit and t, " in words(absorbed)
    assert "Adjusted for unit, t and c, " in words(dummies)
