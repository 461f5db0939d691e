import sys
from importlib import import_module

import pytest

from eddyline.process import import_without


@pytest.fixture
def modules(tmp_path, monkeypatch):
    (tmp_path / "heavy.py").touch()
    (tmp_path / "trying.py").write_text("try:\n    import heavy\nexcept ImportError:\n    heavy = None\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    del sys.modules["heavy"], sys.modules["trying"]


def test_a_package_that_one_import_went_without_can_still_be_imported(modules):
    import_without("heavy", "trying")
    assert sys.modules["trying"].heavy is None
    assert import_module("heavy")


def test_a_package_that_is_loaded_already_stays(modules):
    heavy = import_module("heavy")
    import_without("heavy", "trying")
    assert sys.modules["trying"].heavy is sys.modules["heavy"] is heavy
