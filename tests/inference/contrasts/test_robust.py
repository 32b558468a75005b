import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import sm_collin as smc
from sm_collin.design.glm.problem import for_inference
from sm_collin.inference.contrasts import robust
from sm_collin.inference.contrasts.choice import inference_for

from ...reference.data import load
from ...support import make_survey, real, words

LOGS = ["np.log(pcap)", "np.log(pc)", "np.log(emp)"]


def clustered(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(groups)[0]}}


def corrected(res, names):
    """Each coefficient's table and the test of all, where the fit's own covariance has no say."""
    regression = for_inference(res._data(), "a test")
    regression = type(regression)(**vars(regression) | {"sandwich": 0 * regression.sandwich})
    design, inference = regression.design, inference_for(regression, 0.05)
    contrasts = design.inverse_root[[design.names.index(name) for name in names]]
    return inference.table(contrasts), inference.test(np.linalg.qr(contrasts.T)[0].T)


def case(name):
    cars, produc, deaths = load("mtcars"), load("Produc"), load("Fatalities")
    fixed = "I(1e4 * fatal / pop) ~ beertax + unemp + state + C(year)"
    model, options, tested = {
        "regions": (
            smc.ols(f"np.log(gsp) ~ {' + '.join(LOGS)} + unemp", produc),
            clustered(produc.region),
            LOGS,
        ),
        "dummies": (smc.ols(fixed, deaths), clustered(deaths.state), ["beertax", "unemp"]),
        "rows": (smc.ols("mpg ~ wt + disp + hp", cars), {"cov_type": "HC1"}, ["wt", "disp", "hp"]),
        "uneven": (smc.ols("mpg ~ wt + disp + hp", cars), clustered(cars.carb), ["wt", "disp"]),
        "logit": (
            smc.logit("GRADE ~ GPA + TUCE + PSI", load("spector")),
            {"cov_type": "HC0", "disp": 0},
            ["GPA", "TUCE"],
        ),
    }[name]
    return model.fit(**options), tested


@pytest.mark.parametrize("name", ["regions", "dummies", "rows", "uneven", "logit"])
def test_against_clubsandwich(r_answers, name):
    table, test = corrected(*case(name))
    expected = r_answers["small_sample"][name]
    for column in ("coef", "bse", "df"):
        assert_allclose(table[column], expected[column], rtol=1e-6)
    for field in ("statistic", "df_denom", "pvalue"):
        assert_allclose(getattr(test, field), expected[field], rtol=1e-6)


def test_what_is_printed():
    res, tested = case("regions")
    joint = res.joint_effects([tested])
    assert_allclose(joint.table.bse.iloc[0], 0.10212469)
    assert_allclose(joint.groups[["statistic", "df_denom"]], [[956.22497, 3.1812675]])
    assert "F = 956.2 on 3 and 3.2 df" in words(joint)
    assert "The fit's own CIs are narrower" in words(joint)
    assert "(CR2, 9 clusters)" in words(joint)


def by_definition(x, y, groups, column):
    """CR2 and its df, with the n × n matrices."""
    annihilator = np.eye(len(x)) - x @ np.linalg.pinv(x)
    weights, u = np.linalg.pinv(x)[column], np.zeros((len(x), groups.max() + 1))
    for group in np.unique(groups):
        rows = groups == group
        values, vectors = np.linalg.eigh(annihilator[np.ix_(rows, rows)])
        u[rows, group] = vectors / np.sqrt(values) @ vectors.T @ weights[rows]
    m = u.T @ annihilator @ u
    return np.linalg.norm(y @ annihilator @ u), np.trace(m) ** 2 / (m**2).sum()


@pytest.mark.parametrize("n_groups", [5, 60, 400])
def test_weights_and_clusters_of_any_size(n_groups):
    d = make_survey(1500)
    d.loc[::7, "w"] = 0
    groups = np.random.default_rng(1).integers(n_groups, size=len(d))
    res = smc.wls("y ~ a + b + g", d, weights=d.w).fit(**clustered(groups))
    kept = (d.w > 0).to_numpy()
    expected = by_definition(res.model.wexog[kept], res.model.wendog[kept], groups[kept], -1)
    assert_allclose(corrected(res, ["b"])[0][["bse", "df"]], [expected], rtol=1e-7)


def test_the_bound_for_large_problems_errs_on_the_safe_side(monkeypatch):
    res = smc.ols("y ~ a + b + g", make_survey(2000)).fit(cov_type="HC0")
    exact = corrected(res, ["a", "b"])
    monkeypatch.setattr(robust, "CHEAP_WORK", 0)
    bounded = corrected(res, ["a", "b"])
    assert (exact[0].df * 0.99 < bounded[0].df).all()
    assert (bounded[0].df < exact[0].df).all()
    assert 0.99 < bounded[1].df_denom / exact[1].df_denom < 1


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
def test_frequencies_are_repeated_rows():
    d, options = make_survey(40), {"family": sm.families.Binomial()}
    counts = 1 + np.arange(40) % 3
    short = smc.glm("z ~ a + b", d, freq_weights=counts, **options).fit(cov_type="HC0")
    long = smc.glm("z ~ a + b", d.loc[d.index.repeat(counts)], **options).fit(cov_type="HC0")
    first, second = (res.joint_effects(["a", "b"]) for res in (short, long))
    assert_allclose(first.table, second.table, rtol=1e-5)
    assert_allclose(first.groups.df_denom, second.groups.df_denom, rtol=1e-5)


@pytest.mark.parametrize("cov_type", ["HC0", "HC3"])
@pytest.mark.parametrize("use_t", [False, True])
def test_never_narrower_than_the_fit(cov_type, use_t):
    res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit(
        cov_type=cov_type, use_t=use_t
    )
    joint = res.joint_effects([["x1"], ["x2"], ["x3", "x4"]])
    own = res.conf_int().loc[["x1", "x2"]]
    assert (joint.table.upper.iloc[:2] >= own[1] - 1e-9).all()
    assert joint.groups.pvalue[3] >= res.wald_test("x3 = 0, x4 = 0", scalar=True).pvalue - 1e-12


def test_a_contrast_on_the_clusters_own_dummies_has_no_variance():
    d = real("wooldridge/wagepan")[:400]
    res = smc.ols("lwage ~ educ + married + C(nr)", d)
    with pytest.warns() if sm.__version__ >= "0.15" else np.errstate():
        res = res.fit(**clustered(d.nr))
    joint = res.joint_effects([["educ", "C(nr)"], ["married"]])
    assert joint.table.loc["educ", ["joint_bse", "lower", "population_bse"]].isna().all()
    assert joint.table.loc["married"].notna().all()
    assert joint.groups.pvalue.isna().tolist() == [True, False]
    assert "rests on a single cluster" in words(joint)
    assert "A 1-unit increase in educ" not in words(joint)
    bounded = res.bounded_intervals(1).table
    assert bounded.lower.notna().to_dict() == {name: name == "married" for name in bounded.index}


def test_a_row_of_leverage_one(d):
    res = smc.ols("y ~ a + lone", d.assign(lone=1.0 * (d.index == 3))).fit(cov_type="HC1")
    joint = res.joint_effects([["a"], ["lone"]])
    assert joint.table.joint_bse.isna().tolist() == [False, True]
    assert "a row of leverage 1" in words(joint)


def test_without_a_correction_the_level_is_a_large_sample_one(d):
    model = smc.ols("y ~ a + b", d)
    two_ways = np.column_stack([d.index % 10, d.index // 10])
    for res in (
        model.fit(cov_type="HAC", cov_kwds={"maxlags": 2}),
        model.fit(cov_type="cluster", cov_kwds={"groups": two_ways}),
    ):
        joint = res.joint_effects(["a", "b"])
        assert_allclose(joint.table.bse, res.bse[1:])
        assert "asymptotic" in words(joint.summary(full=True))
        assert f"chi^2 = {2 * joint.groups.statistic[1]:.1f} on 2 df" in words(joint)
        assert_allclose(joint.groups.pvalue, stats.chi2.sf(2 * joint.groups.statistic, 2))
    assert "asymptotic" in words(smc.scan("y ~ a + b", lambda: [d]))


def test_a_loose_bound_gives_the_corrected_intervals():
    res, tested = case("regions")
    bounded = res.bounded_intervals(1e6).table.loc[tested]
    assert_allclose(bounded.upper, corrected(res, tested)[0].upper, rtol=1e-4)
    assert "The bound gains nothing here" in words(res.bounded_intervals(1e6))


@given(st.integers(0, 100), st.floats(-3, 3), st.floats(-1e3, 1e3))
def test_units_origin_and_order_change_nothing(seed, log_scale, origin):
    d = make_survey(60).assign(unit=np.arange(60) % 7)
    other = d.assign(b=d.b * 10**log_scale + origin).sample(frac=1, random_state=seed)
    first = smc.ols("y ~ a + b + c", d).fit(**clustered(d.unit)).joint_effects(["a", "b"])
    second = smc.ols("y ~ c + b + a", other).fit(**clustered(other.unit)).joint_effects(["a", "b"])
    assert_allclose(first.table.loc["a"], second.table.loc["a"], rtol=1e-5)
    assert_allclose(first.groups.pvalue, second.groups.pvalue, rtol=1e-5)


def test_a_clustered_interval_may_be_narrower_than_the_fits_own():
    crime = real("wooldridge/crime2").assign(city=lambda d: d.index // 2)
    res = smc.ols("crmrte ~ unem + d87 + C(city)", crime).fit(**clustered(crime.city))
    table = res.effect("unem").table
    assert_allclose(table[["lower", "upper", "pvalue"]], [[0.468, 3.97, 0.016207]], rtol=1e-3)


def test_many_large_clusters_by_their_gram_matrices():
    d = make_survey(2400)
    groups = np.arange(len(d)) % 300
    res = smc.ols("y ~ a", d).fit(**clustered(groups))
    kinds = {type(stack).__name__ for stack in inference_for(res._data(), 0.05)._stacks}
    assert kinds == {"GramStack", "ClusterStack"}
    expected = by_definition(res.model.wexog, res.model.wendog, groups, -1)
    assert_allclose(res.effect("a").table[["bse", "df"]], [expected], rtol=1e-7)


def test_the_summary_says_how_weights_are_read(d):
    res = smc.wls("y ~ a", d, weights=d.w).fit(**clustered(d.index % 20))
    assert "weights are read as precisions" in words(res.effect("a"))
