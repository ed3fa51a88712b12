"""Grids as people type them."""

import pytest

from pcsbench import PcsbenchError
from pcsbench._values import parse_shape


@pytest.mark.parametrize("typed", ["64x128", "64,128", "64, 128", "[64, 128]", " (64,128) ", (64, 128)])
def test_a_shape_may_have_commas(typed):
    assert parse_shape(typed) == (64, 128)


@pytest.mark.parametrize("typed", ["1,024", "8,192", "48,1,024"])
def test_a_comma_that_may_mark_thousands_is_refused(typed):
    with pytest.raises(PcsbenchError, match="may be one length or several"):
        parse_shape(typed)
