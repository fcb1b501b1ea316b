import campaign
import pytest


@pytest.mark.parametrize("seed", range(4))
def test_awkward_models_morph(seed):
    """They are animated, masked, a sequence and in many islands. None may be refused."""
    outcome, words = campaign.run_case(seed)
    assert outcome == "morphed", words
