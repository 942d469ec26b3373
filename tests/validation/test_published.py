import pytest

from validation.published import SOURCES


@pytest.mark.parametrize("source", SOURCES)
def test_published_values_are_reproduced(source):
    rows = list(SOURCES[source]())
    assert rows
    for quantity, theirs, tolerance, ours in rows:
        assert ours == pytest.approx(theirs, abs=tolerance), quantity
