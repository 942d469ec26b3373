import pytest

from validation.published import PEERS, SOURCES, ours_for


@pytest.mark.parametrize("source", SOURCES)
def test_published_values_are_reproduced(source):
    rows = list(SOURCES[source]())
    assert rows
    for quantity, theirs, tolerance, ours in rows:
        assert ours == pytest.approx(theirs, abs=tolerance), quantity


@pytest.mark.parametrize("name", PEERS)
def test_the_papers_peers_agree_within_their_own_errors(name):
    null, alternative = ours_for(name)
    for package, n, *theirs, _ in PEERS[name]:
        for percent, ours in zip(theirs, (null.alpha, alternative.eff_prob), strict=True):
            error = (ours * (1 - ours) * sum(1 / trials for trials in (n, null.n_trials) if trials)) ** 0.5
            assert percent / 100 == pytest.approx(ours, abs=4 * error + 5e-5), package
