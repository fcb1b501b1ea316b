import sys

import extension
import pytest
import studio


@pytest.fixture
def gg(archive):
    """Today's extension, installed, in an empty scene."""
    module = sys.modules.get(extension.MODULE) or extension.install(archive)
    studio.empty_scene()
    return module
