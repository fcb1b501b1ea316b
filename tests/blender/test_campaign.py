import campaign
import pytest


@pytest.mark.parametrize("seed", range(8))
def test_an_awkward_pair_morphs_or_is_refused_by_name(seed):
    outcome, words = campaign.run_case(seed)
    assert outcome in ("morphed", "refused"), words
