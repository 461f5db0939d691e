import pytest

from eddyline import Settings
from eddyline.checks import CHECKS
from eddyline.config import registry

NAMES = [
    pytest.param(name, marks=[pytest.mark.slow] * (name == "lstm-autoencoder")) for name in registry.names("detector")
]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", NAMES)
def test_contract(name, check):
    check(Settings({"detector": name}))
