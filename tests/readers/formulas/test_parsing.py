import pickle

import numpy as np
import pandas as pd
import patsy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sm_collin as smc
from sm_collin.readers.formulas.parsing import model_description

OPERANDS = ["a", "b", "c", "a:b", "b*c", "0", "1", "-1", "(a + 0)", "(c - 1)", "(1 + b)"]


@given(
    st.sampled_from(["y ~ ", "~ ", "", "y + z ~ "]),
    st.sampled_from(OPERANDS),
    st.lists(st.tuples(st.sampled_from("++-"), st.sampled_from(OPERANDS)), max_size=9),
)
def test_a_formula_means_what_it_means_to_patsy(left, first, steps):
    formula = left + first + "".join(f" {sign} {operand}" for sign, operand in steps)
    ours, theirs = model_description(formula), patsy.ModelDesc.from_formula(formula)
    assert ours.lhs_termlist == theirs.lhs_termlist
    assert ours.rhs_termlist == theirs.rhs_termlist


def test_a_formula_of_600_terms():
    x = np.random.default_rng(0).normal(size=(700, 601))
    data = pd.DataFrame(x).add_prefix("x")
    res = smc.ols("x0 ~ 0 + " + " + ".join(data.columns[1:]), data).fit()
    expected = np.linalg.lstsq(x[:, 1:], x[:, 0], rcond=None)[0]
    assert_allclose(res.params[data.columns[1:]], expected, atol=1e-10)
    restored = pickle.loads(pickle.dumps(res))
    assert_allclose(restored.predict(data[:3]), x[:3, 1:] @ expected, atol=1e-9)
