"""The manual keeps up with the code: its commands parse, their settings exist, and its links lead somewhere."""

import re
import shlex
from string import Template

import pytest
from helpers import ROOT

from hccr_jax import load_config
from hccr_jax.cli import _parse
from hccr_jax.config.checks import checked
from hccr_jax.experiments.studies import STUDIES

PAGES = {
    path: path.read_text("utf-8")
    for glob in ("*.md", "docs/*.md", "models/*.md", "hccr_jax/**/*.md")
    for path in ROOT.glob(glob)
}
TRAINERS = r"(python -m hccr_jax\.main|launch/\w+\.sh( --dry-run)?)"


def commands():
    """The arguments of each `hccr` command in a shell block. One with [optional parts] is a synopsis."""
    for text in PAGES.values():
        variables = {}
        for line in "".join(re.findall(r"(?s)```sh\n(.*?)```", text)).replace("\\\n", "").splitlines():
            line = re.sub(TRAINERS, "hccr train", Template(line).safe_substitute(variables))
            words = shlex.split(line, comments=True)
            if assignment := re.fullmatch(r'(\w+)="(.*)"', line):
                variables[assignment[1]] = assignment[2]
            elif "hccr" in words and " [" not in line:
                yield words[words.index("hccr") + 1 :]


def test_every_command_parses_and_its_settings_are_valid():
    parsed = [_parse(words) for words in commands()]
    assert {each.command for each in parsed} >= {"train", "ablate", "evaluate", "recognize", "export", "suspects"}
    for each in parsed:
        if each.command == "ablate" and each.study:
            assert each.study in STUDIES
        if each.command in ("train", "ablate") and not each.plugin:  # test_promise.py runs those.
            checked(load_config(each.config or "dropsample", each.overrides))


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve() if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
