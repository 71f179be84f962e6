import pytest

import sysid
from tests.identification.several.plants import two_by_two


@pytest.fixture(scope="session")
def matrix():
    return sysid.fit(two_by_two())
