"""What plots show: a legend of what is drawn, and an axis that can be read."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import sm_collin as smc

from ..support import make_data


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def separated_ridge(width):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(80, width)).cumsum(axis=1))
    x = x.add_prefix("nm")
    return smc.Logit(1 * (x.nm0 > 0), x.assign(const=1)).fit(disp=0).ridge(1.0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("width", [3, 40])  # as rows, and as a curve
def test_under_separation_only_the_shrunk_fit_is_named(width):
    ridge = separated_ridge(width)
    assert legend_of(ridge.plot().axes[0]) == ["Ridge"]
    assert "There is no unshrunk fit to compare." in str(ridge.summary())
    assert "without a penalty the coefficients" in " ".join(str(ridge.summary()).split())
    assert "ML" not in str(ridge.summary())
    assert "res.effect" not in str(ridge.summary())  # it may have no estimate either


def test_forward_pruning_marks_the_last_term_that_was_kept():
    pruning = smc.prune(smc.datasets.cement().drop(columns="y"), direction="forward")
    assert pruning.path["action"].tolist() == ["start", "add", "add", "add", "drop"]
    ax = pruning.plot().axes[0]
    (selected,), _ = ax.get_legend_handles_labels()
    assert selected.get_xdata().tolist() == [3]


def test_an_unshrunk_slope_is_not_hidden_by_an_equal_shrunk_one():
    ax = smc.ols("y ~ a + b", make_data()).fit().ridge(0.0).plot().axes[0]
    assert legend_of(ax) == ["Least squares, 95% CI", "Ridge"]
    unshrunk, shrunk = ax.get_legend_handles_labels()[0]
    assert unshrunk.get_markersize() > shrunk.get_markersize()


def test_the_lowest_panel_of_each_column_has_a_scale():
    rho = (0.1, 0.3, 0.5, 0.7, 0.9)  # five panels, three above two
    figure = smc.simulate(20, gamma=0.9, rho=rho, replications=5, seed=0).plot()
    has_scale = [bool(ax.get_xticklabels()) for ax in figure.axes]
    assert has_scale == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("formula", "n_insets"), [("y ~ a + b", 0), ("np.log(wt) ~ np.log(v) + a", 2)]
)
def test_effects_are_drawn_on_given_axes_with_a_panel_for_each_measure(formula, n_insets):
    data = make_data().assign(v=lambda d: np.exp(d.b / d.b.std()))
    figure, ax = pyplot.subplots()
    effects = smc.ols(formula, data).fit().effect(detect=False)
    assert effects.plot(ax) is figure
    assert len(ax.child_axes) == n_insets
    lines = [line for panel in ax.child_axes or [ax] for line in panel.lines]
    drawn = [x for line in lines if line.get_marker() == "o" for x in line.get_xdata()]
    np.testing.assert_allclose(drawn, effects.tidy()["estimate"])
