import numpy as np
import pytest
from heartbeats import heartbeats

from ecgfuse import EcgfuseError, render
from ecgfuse.views.measurements import Measured


def test_a_row_holds_the_values_then_what_is_missing_then_st_and_the_axes():
    lead = heartbeats(250, 6, 70)[0]
    (row,) = render(np.array([0.5 * lead, lead]), 250, "measurements", leads="all")
    np.testing.assert_allclose(row[:5], 1, atol=0.25)
    np.testing.assert_allclose(row[5:12], 0, atol=0.04)
    np.testing.assert_allclose(row[12:], [0.5, np.sqrt(0.75)] * 3, atol=0.02)
    assert render(0 * lead, 250, "measurements").tolist() == [[0] * 5 + [1] * 5 + [0]]


def test_the_axes_need_leads_i_and_ii():
    with pytest.raises(EcgfuseError, match="axes: false"):
        Measured(leads="all").row_shape(1000, 100, ("II", "V1"))
    assert Measured(leads="all", axes=False).row_shape(1000, 100, ("II", "V1")) == (12,)
