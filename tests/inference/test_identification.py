"""What can still be estimated under exact collinearity, and why the rest cannot."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc

from ..support import make_did, make_events, real, words

pytestmark = pytest.mark.filterwarnings("ignore")


def exact(report):
    return [found for found in report.findings if found.kind == "exact"]


def test_the_coefficients_that_are_called_estimable_do_not_depend_on_what_is_dropped():
    did = make_did()
    full = smc.ols("y ~ treat * post + C(s) + C(t)", did).fit()
    text = words(full.collinearity())
    estimable = text.split("the coefficients of ")[1].split(". 1.")[0]
    assert estimable == "treat:post, 7 of the 19 columns of C(s), C(t)[1] and C(t)[2]"
    assert "treat is constant within each level of C(s)" in text
    x = pd.DataFrame(full.model.exog, columns=full.model.exog_names)
    one, other = (
        smc.OLS(did.y, x.drop(columns=gone)).fit().params
        for gone in (["treat", "post"], ["C(s)[T.19]", "C(t)[T.5]"])
    )
    same = one.index[np.isclose(one, other.reindex(one.index))]
    assert {*same} == {*x.columns[1:][np.isfinite(full.collinearity().vif)]}
    assert len(same) == 1 + 7 + 2


def event_studies():
    import pyfixest
    from linearmodels import PanelOLS

    events = make_events()
    panel = PanelOLS.from_formula(
        "y ~ 1 + rel + EntityEffects + TimeEffects",
        events.set_index(["u", "t"]),
        drop_absorbed=True,
        check_rank=False,
    )
    dummies = pd.get_dummies(events.rel, prefix="rel", drop_first=True, dtype=float)
    yield smc.collinearity(events[["u", "t", "rel"]], absorb=["u", "t"])
    yield smc.collinearity(events[["u", "t"]].join(dummies), absorb=["u", "t"])
    yield smc.ols("y ~ rel + C(u) + C(t)", events).fit().collinearity()
    yield smc.ols("y ~ rel + C(u) + C(t)", events).fit().collinearity(absorb=["u", "t"])
    yield smc.collinearity(pyfixest.feols("y ~ i(since, ref=-1) | u + t", events))
    yield smc.collinearity(panel.fit())


@pytest.mark.slow
def test_an_event_study_without_controls_has_no_estimable_coefficient():
    for report in event_studies():
        (found,) = exact(report)
        assert "linear trend across the levels" in found.statement
        assert np.isinf(report.vif.filter(regex="rel|since")).all()
        assert np.isinf(report.terms.gvif).all()


def panel(seed, n_effects):
    """An unbalanced panel, with predictors that the effects take wholly, nearly and hardly."""
    rng = np.random.default_rng(seed)
    effects = [f"f{number}" for number in range(n_effects)]
    data = pd.DataFrame(
        rng.integers((14, 6, 4)[:n_effects], size=(150, n_effects)), columns=effects
    )
    parts = [rng.normal(size=14)[data[effect]] for effect in effects]
    free, other, noise = rng.normal(size=(3, 150))
    columns = {
        "free": free,
        "within": 1e3 + parts[rng.integers(n_effects)] / 7,
        "trend": sum(parts) + rng.normal(size=14)[data.f0],
        "slow": rng.normal(size=14)[data.f0] + noise / 20,
        "other": other,
        "shifted": other + rng.normal(size=14)[data.f0],
    }
    names = ["free", *(name for name in list(columns)[1:] if rng.random() < 0.6)]
    weights = rng.uniform(0.1, 9, 150) if seed % 2 else np.ones(150)
    return data.assign(**columns, w=weights, y=rng.normal(size=150)), names, effects


def among(report, names):
    """The findings' kinds and terms, without the fixed effects."""
    found = {(each.kind, frozenset(each.terms) & {*names}) for each in report.findings}
    return {(kind, terms) for kind, terms in found if terms and kind != "coding"}


@pytest.mark.slow
@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_absorbed_effects_give_the_findings_of_explicit_dummies(seed, n_effects):
    import pyfixest

    data, names, effects = panel(seed, n_effects)
    right, factors = " + ".join(names), " + ".join(f"C({effect})" for effect in effects)
    res = smc.wls(f"y ~ {right} + {factors}", data, weights=data.w).fit()
    explicit = res.collinearity()
    fixest = pyfixest.feols(
        f"y ~ {right} | {' + '.join(effects)}", data, weights="w", fixef_rm="none"
    )
    reports = [res.collinearity(absorb=effects), smc.collinearity(fixest)]
    if not seed % 2:
        reports.append(smc.collinearity(data[names + effects], absorb=effects))
    for report in reports:
        assert among(report, names) == among(explicit, names)
        with_dummies = report.summary().tables["by_term"].vif_with_dummies
        assert_allclose(with_dummies[names], explicit.vif[names], rtol=1e-6)


@pytest.mark.slow
def test_a_wholly_absorbed_predictor_of_a_weighted_panel():
    import pyfixest

    states = real("plm/Produc")
    states["m"] = states.groupby("state").unemp.transform("mean")
    fit = pyfixest.feols("gsp ~ m + pcap + emp | state + year", states, weights="unemp")
    report = smc.collinearity(fit)
    assert report.vif["m"] == np.inf
    assert "constant within each level of state" in exact(report)[0].statement


def test_the_verdict_says_what_the_fixed_effects_cost():
    columns = ["union", "expersq", "married", "nr", "year"]
    text = words(smc.collinearity(real("wooldridge/wagepan")[columns], absorb=["nr", "year"]))
    assert "with the fixed effects' dummies up to 29.2" in text
    assert "expersq 1.01 0.96" in text
    assert "No multicollinearity problem" not in text


@pytest.mark.parametrize("order", [["donor", "cond", "old"], ["old", "cond", "donor"]])
def test_nested_factors_and_constant_numbers_in_any_order(order):
    donors = pd.DataFrame({"donor": list("abcdefgh") * 4})
    donors["cond"] = np.where(donors.donor < "e", "control", "treated")
    donors["old"] = donors.donor.map(ord) ** 2
    report = smc.collinearity(donors[order].astype({"donor": "category"}))
    statements = sorted(found.statement.partition(",")[0] for found in exact(report))
    assert statements == [
        "donor is nested in cond: cond is constant within each level of donor",
        "old is constant within each level of donor",
    ]
    assert "cluster" not in words(report)  # too few donors for that
    assert "Drop" not in words(report)


@pytest.fixture
def trial():
    cells = [("placebo", "none"), ("A", "low"), ("A", "high"), ("B", "low"), ("B", "high")]
    data = pd.DataFrame(cells * 6, columns=["drug", "dose"])
    milligrams = data.dose.map({"none": 0, "low": 10, "high": 30})
    return data.assign(mg=milligrams, y=np.random.default_rng(0).normal(size=30))


def test_empty_cells_are_named(trial):
    res = smc.ols("y ~ drug * dose", trial).fit()
    for result in res.effect("drug"), res.collinearity():
        assert "(A, none), (B, none), (placebo, high) and (placebo, low)" in words(result)
    effect = smc.ols("y ~ drug * mg", trial).fit().effect("drug")
    assert "mg has only one value where drug is placebo" in words(effect)


@pytest.mark.parametrize("dummies", ["(h_u + h_v)*g", "h_v + h_u*g"])
def test_an_empty_cell_is_found_with_ready_made_dummies_as_with_a_factor(dummies):
    cells = [(h, g) for h in "uvw" for g in "abcd" if (h, g) != ("u", "a")]
    data = pd.DataFrame(cells * 8, columns=["h", "g"])
    data = data.assign(h_u=1 * (data.h == "u"), h_v=1 * (data.h == "v"), y=np.cos(data.index))
    res = smc.ols(f"y ~ {dummies}", data).fit()
    n_redundant = res.model.exog.shape[1] - np.linalg.matrix_rank(res.model.exog)
    (finding,) = res.collinearity().findings
    assert f"has {n_redundant} redundant column, from empty" in finding.statement
    assert finding.statement in words(res.effect("g"))


def test_no_variable_is_said_to_determine_a_factor_that_it_only_interacts_with():
    cells = [(h, g) for h in "uvw" for g in "abcd" if (h, g) != ("u", "a")]
    data = pd.DataFrame(cells * 8, columns=["h", "g"])
    data = data.join(pd.get_dummies(data.h, "h", dtype=int)).assign(y=np.cos(data.index))
    effect = smc.ols("y ~ (h_u + h_v + h_w) * g", data).fit().effect("g")
    assert not effect.identified
    assert "determined by" not in words(effect)


def test_age_period_and_cohort():
    rows = [(age, year, year - age) for age in (20, 25, 30, 40) for year in range(1990, 2020, 5)]
    data = pd.DataFrame(rows, columns=["age", "period", "cohort"]).assign(y=np.arange(24) % 7)
    report = smc.ols("y ~ C(age) + C(period) + C(cohort)", data).fit().collinearity()
    assert "linear trend across the levels of C(cohort)" in exact(report)[0].statement
    assert "No slope can be estimated" in words(report)


def test_remedies_deal_with_exact_dependence_first():
    men = real("wooldridge/wagepan")[:400]
    remedies = smc.ols("lwage ~ C(nr) + educ + exper + expersq", men).fit().remedies()
    assert remedies.for_interpretation == "as is"
    assert "first deal with the exact collinearity" in words(remedies)
    assert "of C(nr) and educ" in words(remedies)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_only_the_estimable_part_of_a_term_is_tested(cov_type):
    plots = [(f"f{farm}", f"p{farm}{k}", k) for farm in range(3) for k in range(3)]
    data = pd.DataFrame(plots * 4, columns=["farm", "plot", "k"])
    data["y"] = 50 + np.random.default_rng(0).normal(size=36) + 9 * (data.farm == "f1")
    table = smc.ols("y ~ farm + farm:plot", data).fit(cov_type=cov_type).wald_test_terms().table
    # Numbering the plots within each farm gives the same model at full rank.
    full_rank = smf.ols("y ~ farm + farm:C(k)", data).fit(cov_type=cov_type)
    expected = full_rank.wald_test_terms(scalar=True).table
    assert_allclose(table.loc["farm:plot"], expected.loc["farm:C(k)"].astype(float))
    assert table.df_constraint.tolist() == [1, 0, 6]
    assert np.isnan(table.pvalue["farm"])


def test_at_full_rank_the_tests_of_terms_are_statsmodels(trial):
    ours, theirs = (module.ols("y ~ dose", trial).fit() for module in (smc, smf))
    assert_allclose(ours.wald_test_terms().table, theirs.wald_test_terms(scalar=True).table)


def test_a_glms_terms_are_tested_in_their_estimable_parts(trial):
    counts = trial.assign(y=np.random.default_rng(0).poisson(4, 30), high=trial.dose == "high")
    poisson = smc.glm("y ~ drug + dose", counts, family=sm.families.Poisson()).fit()
    expected = smf.poisson("y ~ drug + high", counts).fit(disp=0).pvalues.filter(like="high").item()
    assert_allclose(poisson.wald_test_terms().table.loc["dose"][1:], [expected, 1], rtol=1e-5)


@pytest.mark.parametrize("coding", [(0, 1), ("no", "yes")])
def test_the_product_of_two_arms_of_a_trial_is_no_third_arm(d, coding):
    arm = d.index % 3
    d = d.assign(drug=np.take(coding, 1 * (arm == 1)), diet=np.take(coding, 1 * (arm == 2)))
    with pytest.warns(smc.RankWarning):
        res = smc.ols("y ~ drug * diet + a", d).fit()
    (finding,) = res.collinearity().findings
    assert finding.statement.startswith("drug:diet is constant")
    assert not res.effect("drug").identified  # nobody has both
