import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sm_collin as smc

from ..support import detected, make_flags, real, vif_by_regression, words


def dummies(counts, names, n_rows):
    levels = np.repeat(np.arange(len(counts) + 1), [*counts, n_rows - sum(counts)])
    return pd.DataFrame(1 * (levels[:, None] == np.arange(len(counts))), columns=names)


def test_rare_flags_that_never_meet_are_no_factor():
    flags = make_flags()
    report = smc.collinearity(flags)
    assert report.detected.empty
    assert report.findings[0].terms == ("diabetes", "insulin")
    assert_allclose(report.findings[0].vif, vif_by_regression(np.c_[np.ones(300), flags]).max())
    assert set(flags) - set(smc.prune(flags).selected) in ({"diabetes"}, {"insulin"})
    assert smc.collinearity(real("MASS/birthwt")[["ht", "ui", "age"]]).detected.empty


@pytest.mark.parametrize("rare", range(2, 9))
def test_the_rule_is_the_hypergeometric_test(rare):
    report = smc.collinearity(dummies([312, rare], ["common", "seldom"], 400))
    assert len(report.detected) == (stats.hypergeom.pmf(0, 400, 312, rare) < 0.001)


def test_many_small_levels_are_evidence_together():
    names = [first + second for first in "abcde" for second in "vwxyz"]
    assert detected(smc.collinearity(dummies([8] * 25, names, 208)), "dummies") == [tuple(names)]


@pytest.mark.parametrize(
    "names", [("race_a", "race_b"), ("raceAsian", "raceBlack"), ("d81", "d82"), ("x0_a", "x0_b")]
)
def test_a_shared_prefix_is_evidence_if_all_that_have_it_exclude_one_another(names):
    table = dummies([3, 3], names, 100)
    assert detected(smc.collinearity(table), "dummies") == [names]
    table[names[0] + "9"] = 1 * (table.index % 2 == 0)
    assert smc.collinearity(table).detected.empty
    assert smc.collinearity(dummies([3, 3], names, 100).to_numpy()).detected.empty


def test_weights_are_no_evidence():
    table = dummies([3, 3], ["gout", "lupus"], 100).assign(y=np.cos(np.arange(100)))
    res = smc.wls("y ~ gout + lupus", table, weights=1 + 99 * (table.index < 6)).fit()
    assert res.collinearity().detected.empty


@pytest.mark.parametrize("as_text", [False, True])
def test_a_set_hides_no_collinear_member(as_text):
    rng = np.random.default_rng(0)
    town = rng.choice(list("abcdefgh"), 2000)
    firm = np.where(
        (town == "c") ^ (rng.random(2000) < 0.003), "t", rng.choice(list("pqrsuvw"), 2000)
    )
    table = pd.DataFrame({"town": town, "firm": firm})
    columns = pd.get_dummies(table, drop_first=True)
    assert vif_by_regression(np.c_[np.ones(2000), columns]).max() > 10
    report = smc.collinearity(table if as_text else columns)
    assert [finding.kind for finding in report.findings] == ["near"]
    assert "Collinear in some levels" in words(report)
    assert "No " not in words(report)
