"""Two ways of writing one model get the same verdict, the same pruning and the same searches."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer

import sm_collin as smc
from sm_collin.sklearn import VIFSelector

from .support import make_faulty, words

NUMBERS = ["a", "b", "c", "e"]
PRODUCTS = [("a", "a"), ("a", "c"), ("b", "e"), ("g", "c"), ("g", "h")]
LEVELS = {"g": ["p", "q", "r", "s"], "h": ["u", "v", "w"]}


def draw(seed, n=240):
    """b is collinear with a, and e with g, each more or less tightly. One level is rare."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*NUMBERS, "y"])
    d["g"] = rng.permutation(np.repeat(LEVELS["g"], [24, 110, 66, 40]))
    d["h"] = rng.permutation(np.resize(LEVELS["h"], n))
    d["b"] = d.a + rng.choice([0.1, 0.25, 2]) * d.b
    d["e"] = d.g.map({"p": 0, "q": 1, "r": 3, "s": -1}) + rng.choice([0.01, 0.2, 2]) * d.e
    return d.assign(y=d.y + d.a + d.a * d.c + d.e)


CODINGS = st.fixed_dictionaries(
    {
        "origin": st.sampled_from([0, 3, -50, 2000]),
        "units": st.sampled_from([1, 1e-3, 40]),
        "order": st.randoms(use_true_random=False),
        "factor": st.sampled_from(["{}", "C({}, Sum)", "C({}, Helmert)", "dummies"]),
        "reference": st.integers(0, 2),
        "product": st.sampled_from(["{}:{}", "I({} * {})", "stored"]),
        "implicit": st.booleans(),
    }
)
PLAIN = {"origin": 0, "units": 1, "factor": "{}", "reference": 0, "product": "I({} * {})"}


def write(d, products, origin, units, factor, reference, product, order=None, implicit=False):
    """The fit in one coding, and the variables behind each of its terms."""
    d = d.assign(**{name: (d[name] + origin) * units for name in NUMBERS})
    codes = {name: [name] for name in NUMBERS}
    for name, levels in LEVELS.items():
        levels = levels[reference:] + levels[:reference]
        d[name], codes[name] = pd.Categorical(d[name], levels), [factor.format(name)]
        if factor == "dummies":
            d = d.join(pd.get_dummies(d[name], name, dtype=float))
            codes[name] = [f"{name}_{level}" for level in levels[1:]]
    terms = [code for own in codes.values() for code in own]
    for first, second in products:
        for one, other in [(one, other) for one in codes[first] for other in codes[second]]:
            if first in LEVELS and (product != "I({} * {})" or factor != "dummies"):
                terms.append(f"{one}:{other}")
            elif product == "stored":
                d[f"{one}_{other}"] = d[one] * d[other]
                terms.append(f"{one}_{other}")
            else:
                terms.append(f"I({one}**2)" if one == other else product.format(one, other))
    if implicit and factor == "dummies":
        terms.append(f"g_{LEVELS['g'][reference]}")
    if order:
        order.shuffle(terms)
    return smc.ols(f"y ~ {int(not implicit)} + {' + '.join(terms)}", d).fit()


def collinear_variables(res):
    found = [f for f in res.collinearity().findings if f.kind in ("exact", "near", "common")]
    names = " ".join(str(name) for finding in found for name in finding.terms)
    return {*NUMBERS, *LEVELS}.intersection(
        "".join(s if s.isalpha() else " " for s in names).split()
    )


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 999), st.lists(st.sampled_from(PRODUCTS), unique=True), CODINGS)
def test_rewriting_a_model_changes_neither_verdict_nor_pruning(seed, products, coding):
    plain, other = write(draw(seed), products, **PLAIN), write(draw(seed), products, **coding)
    assert_allclose(other.fittedvalues, plain.fittedvalues, atol=1e-5)
    assert collinear_variables(other) == collinear_variables(plain)
    for prefer in (None, "fit"):
        ours, theirs = (res.prune(prefer=prefer).results.fittedvalues for res in (other, plain))
        assert_allclose(ours, theirs, atol=1e-5)


@pytest.fixture
def d():
    return make_faulty()


def test_an_interaction_is_not_pruned_for_its_origin_or_contrasts(d):
    assert smc.ols("y ~ age * z", d).fit().prune().selected == ["age", "z", "age:z"]
    layout = d[:288].assign(f=np.arange(288) % 2, g=np.arange(288) // 24)
    assert len(smc.ols("y ~ C(f) * C(g)", layout).fit().prune().selected) == 3


@pytest.mark.parametrize("product", ["I(age * z)", "az"])
def test_the_full_hierarchy_gives_the_interactions_answers(d, product):
    written, other = (smc.ols(f"y ~ x + age + z + {p}", d).fit() for p in ("age:z", product))
    for search in ("best_subsets", "stepwise"):
        found = getattr(other, search)(criterion="bic", hierarchy="full")
        assert_allclose(found.results.ssr, getattr(written, search)(criterion="bic").results.ssr)
        assert found.stability(replications=5, seed=0).inclusion["z"] == 1
    assert f"{product} without age and z" in words(other.best_subsets())
    assert_allclose(other.importance(hierarchy="full").shares, written.importance().shares)
    assert "depend on where zero lies" in words(other.importance())
    assert "zero lies" not in words(other.importance(hierarchy="full")) + words(
        written.importance()
    )


@pytest.mark.parametrize("square", ["sq", "I(age**2 / 100)", "I((age - 5)**2)"])
def test_findings_and_dependencies_agree_on_a_square(d, square):
    report = smc.ols(f"y ~ age + {square}", d.assign(sq=d.age**2)).fit().collinearity()
    assert report.findings[0].kind == report.dependencies[0].kind == "centering"
    assert report.dependencies[0].center == ("age",)


@pytest.fixture
def dummies(d):
    g = np.random.default_rng(1).permutation(np.repeat(list("ABCD"), [8, 200, 112, 80]))
    return pd.get_dummies(g).assign(x=np.resize(d.x, 400))


def test_ready_made_dummies_are_one_factor(dummies):
    table = dummies.drop(columns="A")
    report = smc.collinearity(table)
    (found,) = report.findings
    assert (found.kind, found.terms) == ("coding", ("B", "C", "D"))
    assert "reference level has 8 rows" in found.text
    assert report.dependencies[0].kind == "coding"
    assert_allclose(report.terms.gvif, np.diag(np.linalg.inv(table.corr())))
    assert smc.prune(table).selected == list(table)
    assert smc.prune(table.to_numpy(float)).selected == ["x1", "x2", "x3", "x4"]
    scan = smc.scan("x ~ B + C + D", lambda: [table[:99], table[99:]])
    assert len(scan.prune().selected) == 3


def test_of_a_full_set_of_dummies_the_commonest_goes(dummies):
    table = dummies[[*"BCDA", "x"]]
    assert list(VIFSelector().fit(table).get_feature_names_out()) == [*"CDA", "x"]
    assert smc.prune(table, keep="B").selected == [*"BDA", "x"]
    assert smc.collinearity(table).findings[0].advice.startswith("Drop B:")


def test_a_rare_level_joins_the_factor_of_its_name(d):
    g = pd.Series(np.resize(list("pqr"), 300))
    h = pd.Series(np.resize(list("uuvvw"), 300)).mask(g.index == 0, "x")
    table = pd.get_dummies(pd.DataFrame({"g": g, "h": h}), drop_first=True).assign(z=d.z)
    assert "{h_v, h_w and h_x}" in words(smc.collinearity(table))


@pytest.mark.parametrize("order", ["pqrs", "srqp", "rpsq"])
def test_shares_are_judged_by_their_own_coefficients(d, order):
    parts = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(300, 4)), columns=list("pqrs"))
    parts["q"] = parts.p + 0.03 * parts.q
    shares = parts.div(parts.sum(axis=1), axis=0)[list(order)]
    res = smc.OLS(d.y, shares).fit()
    (found,) = res.collinearity().findings
    assert set(found.terms) == set(res.bse.nlargest(2).index) == {"p", "q"}
    assert set(res.collinearity().dependencies[0].columns) == {"p", "q"}
    assert set(res.joint_effects().table.index) == {"p", "q"}
    assert "4 of 4 terms" in words(res.prune())


@pytest.mark.parametrize("source", ["formula", "arrays", "scan"])
def test_an_intercept_stands_in_for_a_pruned_factor(d, source):
    d["g"] = pd.qcut(d.age, 2, labels=["young", "old"])
    d["near"] = (d.g == "old") + d.z / 50
    new = pd.get_dummies(d[["g", "near"]], dtype=float) if source == "arrays" else d[["near"]]
    res = {
        "formula": lambda: smc.ols("y ~ 0 + g + near", d).fit(),
        "arrays": lambda: smc.OLS(d.y, new).fit(),
        "scan": lambda: smc.scan("y ~ 0 + g + near", lambda: [d]),
    }[source]()
    pruned, expected = res.prune(keep="near"), sm.OLS(d.y, sm.add_constant(d.near)).fit()
    assert pruned.selected == ["near"]
    assert_allclose(pruned.results.params, expected.params)
    assert_allclose(pruned.results.predict(new), expected.fittedvalues)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_table_is_not_pruned_by_position(seed):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(40, 100))).add_prefix("v")
    y = 3 * x.v90 + 0.1 * rng.normal(size=40)
    kept = [
        VIFSelector(prefer="fit").fit(t, y).get_feature_names_out()
        for t in (x, x.sample(frac=1, axis=1, random_state=seed))
    ]
    assert "v90" in kept[0]
    assert set(kept[0]) == set(kept[1])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # statsmodels', of the separation
def test_a_separated_logit_is_pruned_as_its_glm():
    x, y = load_breast_cancer(return_X_y=True, as_frame=True)
    x = sm.add_constant(x)
    fits = smc.Logit(y, x).fit(disp=0), smc.GLM(y, x, sm.families.Binomial()).fit()
    for prefer in (None, "fit"):
        assert fits[0].prune(prefer=prefer).selected == fits[1].prune(prefer=prefer).selected
    assert_allclose(fits[0].collinearity().vif, fits[1].collinearity().vif)


@pytest.mark.parametrize("right", ["coarse + fine", "fine + coarse"])
def test_of_nested_factors_the_spanned_one_goes(d, right):
    d = d.assign(fine=(d.index % 6).astype(str), coarse=(d.index % 3).astype(str))
    assert smc.ols(f"y ~ {right}", d).fit().prune().selected == ["fine"]
