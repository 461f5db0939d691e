"""An upgrade of Flink has two files to check."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
#: The packages that PyFlink documents.
PUBLIC = ("pyflink.common", "pyflink.datastream", "pyflink.table")
#: Objects that are not PyFlink's.
OWN = ("self", "argparse", "sys")
#: These only look private.
NAMED_TUPLE = ("_replace", "_asdict")


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE


def reaches(source):
    """Imports of what PyFlink does not document, and private attributes of any object but `self`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                hidden = not name.startswith(PUBLIC) or any(map(is_private, name.split(".")))
                if name.startswith("pyflink") and hidden:
                    yield name
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and ast.unparse(node.value) not in OWN:
            yield ast.unparse(node)


def test_only_the_internals_reach_into_pyflink():
    files = [path for package in ("jobs", "operators", "state") for path in (ROOT / package).rglob("*.py")]
    found = {str(path.relative_to(ROOT)): reached for path in files if (reached := list(reaches(path.read_text())))}
    assert found.keys() == {"operators/internals.py", "jobs/runtime/internals.py"}, found


@pytest.mark.parametrize(
    "source",
    [
        "self.stream._j_data_stream",
        "from pyflink.java_gateway import get_gateway",
        "from pyflink import pyflink_gateway_server",
        "from pyflink.table.types import _to_java_data_type",
        "import pyflink.util.java_utils",
    ],
)
def test_each_kind_of_reach_is_seen(source):
    assert list(reaches(source))
