import numpy as np
import pytest

from sm_collin.display.text import number


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (9.99996, "10.00"), (-1234.56, "-1235"), (2e-9, "2.000e-09"), (np.inf, "inf")],
)
def test_number(value, text):
    assert number(value) == text
