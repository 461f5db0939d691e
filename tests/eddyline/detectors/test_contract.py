import pytest

from eddyline import Settings
from eddyline.checks import CHECKS
from eddyline.config import registry


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", registry.names("detector"))
def test_contract(name, check):
    check(Settings({"detector": name}))
