"""What holds for all inferences: the rows' order changes nothing, and they can be switched off."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.preprocessing import PolynomialFeatures

import sm_collin as smc
from sm_collin.sklearn import VIFSelector

from ..support import real, vif_by_regression, words


def make_cross_section(seed, n=3000):
    """Stored functions, groups of 1%, a rare level, and columns that are named like times."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.integers(18, 66, n), "x": rng.lognormal(size=n)})
    data["size"] = rng.integers(1, 7, n)
    for name in ("treated", "gout", "lupus"):
        data[name] = 1 * (rng.random(n) < 0.01)
    level = rng.choice(3, n, p=[0.8, 0.01, 0.19])
    data["north"], data["west"] = 1 * (level == 0), 1 * (level == 1)
    data["agesq"], data["lsize"] = data.age**2 / 100, np.log(data["size"]).round(3)
    data["dose"], data["root"] = (data.treated * data.x).round(2), np.sqrt(data.x + 1)
    terms = list(data)
    data["year"], data["time"] = rng.integers(1990, 2020, n), rng.exponential(size=n)
    return data.assign(y=data.agesq + data.dose + data.lsize + rng.normal(size=n)), terms


def answers(data, terms):
    res = smc.ols(f"y ~ {' + '.join(terms)}", data).fit()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is computed from")
        effects = [res.effect(name) for name in ("age", "size", "treated", "x", "west")]
    report, remedies = res.collinearity(), res.remedies()
    labels = [
        [(finding.kind, finding.terms) for finding in report.findings],
        [effect.detected[["kind", "columns"]].to_numpy().tolist() for effect in effects],
        [remedies.for_prediction, remedies.for_interpretation, *remedies.table.call],
        [res.prune().selected, smc.prune(data[terms]).selected],
    ]
    numbers = [report.terms, remedies.table.drop(columns="call")]
    numbers += [effect.table.assign(vif=effect.vif) for effect in effects]
    return labels, np.concatenate([np.ravel(table) for table in numbers])


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from(["size", "treated", "year", "time", "y", "x", None]))
def test_the_order_of_a_cross_section_changes_nothing(seed, column):
    data, terms = make_cross_section(seed)
    moved = data.sort_values(column) if column else data.sample(frac=1, random_state=seed)
    labels, numbers = answers(data, terms)
    moved_labels, moved_numbers = answers(moved, terms)
    assert [columns[0] for _, columns in labels[1][0]][:3] == ["agesq", "lsize", "dose"]
    assert moved_labels == labels
    assert_allclose(moved_numbers, numbers, rtol=1e-5, atol=1e-12)


def textbook(table, threshold=10):
    """Drop the column with the largest VIF, until none passes the threshold."""
    names = list(table)
    while (vifs := vif_by_regression(np.c_[np.ones(len(table)), table[names]])).max() > threshold:
        del names[vifs.argmax()]
    return names


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("wooldridge/earns", ["wkearns", "wkhours", "hrwage"]),
        ("wooldridge/wage1", ["educ", "exper", "expersq", "tenure", "tenursq", "south", "west"]),
    ],
)
def test_without_detection_pruning_is_the_textbooks(name, columns):
    table = real(name)[columns]
    expected = textbook(table)
    assert len(expected) < len(columns)
    assert smc.prune(table, detect=False).selected == expected
    assert smc.prune(table, detect=False).detected.empty
    assert VIFSelector(detect=False).fit(table).get_feature_names_out().tolist() == expected
    res = smc.ols(f"y ~ {' + '.join(columns)}", table.assign(y=np.cos(table.index))).fit()
    assert res.prune(detect=False).selected == smc.prune(res, detect=False).selected == expected


def test_pruning_says_why_single_columns_stay_inflated():
    table = real("wooldridge/earns")[["wkearns", "wkhours", "hrwage"]]
    pruning, selector = smc.prune(table), VIFSelector().fit(table)
    assert pruning.selected == list(table)
    assert selector.detected_.equals(pruning.detected)
    largest = vif_by_regression(np.c_[np.ones(len(table)), table]).max()
    assert f"keep VIFs of up to {largest:.0f}" in words(pruning).replace(",", "")
    assert "detect=False" in words(pruning)


def test_polynomial_features_are_pruned_by_their_own_vifs(d):
    features = pd.DataFrame(PolynomialFeatures(include_bias=False).fit_transform(d[["age", "w"]]))
    assert np.flatnonzero(VIFSelector(detect=False).fit(features).support_).tolist() == textbook(
        features
    )


@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_a_written_product_still_goes_before_its_parts(d, kind):
    res = getattr(smc, kind)("z ~ age * c + I(age**2)", d).fit(disp=0)
    pruning = res.prune(detect=False)
    assert pruning.selected == ["age", "c"]
    assert pruning.results.collinearity().vif.max() < 10


@pytest.mark.parametrize("kind", ["ols", "logit"])
def test_without_detection_a_stored_square_is_any_predictor(d, kind):
    res = getattr(smc, kind)("z ~ age + square + c", d.assign(square=d.age**2)).fit(disp=0)
    effect, remedies = res.effect("age", detect=False), res.remedies(detect=False)
    assert_allclose(effect.table.coef, res.params["age"])
    assert_allclose(effect.vif, res.collinearity().vif["age"])
    assert [finding.kind for finding in res.collinearity(detect=False).findings] == ["near"]
    assert [finding.kind for finding in res.collinearity().findings] == ["centering"]
    assert (remedies.for_interpretation, res.remedies().for_interpretation) == ("as is", "recode")
    assert len(eval(remedies.table.call["prune"]).params) == 3
    for result in (effect, remedies, res.collinearity(detect=False), res.prune(detect=False)):
        assert list(result.detected) == ["kind", "columns", "evidence"]
        assert result.detected.empty
        assert "Treated as" not in words(result)
    for result in (res.effect("age"), res.remedies(), res.collinearity(), res.prune()):
        assert "Treated as derived: square = age^2." in words(result)


def test_detect_must_be_a_flag(cement):
    for call in (cement.collinearity, cement.prune, cement.remedies):
        with pytest.raises(TypeError, match="detect must be True or False"):
            call(detect="no")
