from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.design.terms.terms import Term
from sm_collin.diagnostics.collinearity.inflation import term_table

from ...support import real


def test_worst_vifs():
    res = smc.ols("mpg ~ bs(wt, df=4) + bs(disp, df=4) + qsec", real("datasets/mtcars")).fit()
    report = res.collinearity()
    assert_allclose(report.terms.worst[:2], [14.551187, 16.255489])
    assert_allclose(report.terms.worst["qsec"], report.vif["qsec"])


def test_against_mgcv(r_answers):
    design = smc.collinearity(np.array(r_answers["concurvity"]["basis"]))._design
    terms = [Term(name, tuple(range(1 + 4 * name, 5 + 4 * name)), ()) for name in range(3)]
    worst = term_table(replace(design, terms=(design.terms[0], *terms))).worst
    assert_allclose(1 - 1 / worst, r_answers["concurvity"]["worst"])
