import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sm_collin as smc

from ...support import real, words


def test_schooling_beside_person_effects():
    d = real("wooldridge/wagepan")[:480]
    model = smc.ols("lwage ~ educ + union + C(nr)", d)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": d.nr})
    effect = res.effect("educ")
    assert (effect.identified, effect.vif, effect.detectable) == (False, np.inf, np.inf)
    assert effect.table.isna().all(axis=None)
    assert "exactly determined by nr" in words(effect)
    assert_allclose(
        effect.partners.coef["nr"], smf.ols("lwage ~ educ + union", d).fit().params["educ"]
    )
    assert res.effect("union").identified
    assert "[T." not in words(res.effect("union"))
    assert effect.plot().axes


def test_partners_are_refits_beside_exact_dependence(d):
    d = d.assign(h=d.g.replace("r", "q"), near=d.a + d.c / 9 + (d.g == "q"), total=d.c + d.age)
    terms = ["a", "near", "g", "h", "c + I(c**2)", "age", "total"]
    res = smc.ols(f"y ~ {' + '.join(terms)} + w", d.assign(near=d.near + d.w**2 / 50)).fit()
    partners = res.effect("a").partners
    assert {"near", "g"} <= set(partners.index)
    for name, row in partners.iterrows():
        kept = [column for column in res.model.exog_names if not column.startswith(name)]
        columns = pd.DataFrame(res.model.exog, columns=res.model.exog_names)[kept]
        assert_allclose(row.coef, sm.OLS(d.y, columns).fit().params["a"])


def test_variables_that_stand_in_for_one_another_are_both_partners():
    a, noise, tiny, y = np.random.default_rng(0).normal(size=(4, 200))
    b = a + noise / 10
    twins = pd.DataFrame({"y": y, "a": a, "b": b, "twin": b + tiny / 1000})
    partners = smc.ols("y ~ a + b + twin", twins).fit().effect("a").partners
    assert set(partners.index) == {"b", "twin"}
    assert (partners.width > 0.95).all()  # dropping either alone gains next to nothing
