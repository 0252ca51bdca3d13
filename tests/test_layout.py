import re

import pytest
from helpers import ROOT

ORDER = re.findall(
    r"`(\w+)/`", "".join(re.findall(r"(?m)^\| `\w+/`.*?\|", (ROOT / "docs/architecture.md").read_text("utf-8")))
)


def test_the_docs_list_every_package():
    assert sorted(ORDER) == sorted(path.parent.name for path in ROOT.glob("hccr_jax/*/__init__.py"))


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_only_up_the_list(package):
    source = "".join(path.read_text("utf-8") for path in ROOT.glob(f"hccr_jax/{package}/**/*.py"))
    imported = set(re.findall(r"(?m)^\s*(?:from|import) hccr_jax(?:\.| import )(\w+)", source))
    assert not imported & set(ORDER[ORDER.index(package) + 1 :])
