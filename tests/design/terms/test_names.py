import pytest

import sm_collin as smc
from sm_collin.design.terms.names import readable_name
from sm_collin.display.text import shorten_all


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("Q('mean radius')", "mean radius"),
        ('np.log(Q("a (cm)")):b', "np.log(a (cm)):b"),
        ("C(g, Treatment('b)'))[T.a]:x", "g[T.a]:x"),
        ("C(g.astype(object).mask(g.isin(['z'])))", "g"),
        ("C(year)", "C(year)"),
        ("AUC(x, y) and C( left open", "AUC(x, y) and C( left open"),
    ],
)
def test_plain(name, label):
    assert readable_name(name) == label


def test_long_names_stay_distinct():
    names = [f"household_income_before_taxes_{k}_in_thousands_of_constant_dollars" for k in "ABC"]
    labels = shorten_all(names, 28)
    assert len(set(labels)) == 3
    assert max(map(len, labels)) <= 28


def test_print_and_plots_show_the_users_names(d):
    d = d.assign(**{"mean radius": d.a + d.c / 9, "g": d.g.mask(d.index < 60, "r")})
    res = smc.ols("y ~ a + Q('mean radius') + c + g", d).fit().recode()
    report = res.collinearity()
    ticks = {tick.get_text() for tick in report.plot().axes[0].get_yticklabels()}
    assert ticks == {"a", "mean radius", "c", "g"}
    assert not any(sign in str(report) + report._repr_html_() for sign in ("Q(", "Treatment"))
    assert "Q('mean radius')" in report.vif
