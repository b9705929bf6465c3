"""The docs are followed literally: each page's sh and python blocks run in order, in an empty folder."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from scenarios.load import load_scenario
from scenarios.study import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.name)
def test_the_examples_run_with_nothing_on_standard_error(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    for command in (["bash", "-euc", "\n".join(blocks(page, "sh"))], [sys.executable, "example.py"]):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, input=""
        )
        assert (done.returncode, done.stderr) == (0, "")


def test_every_scenario_fragment_is_valid(tmp_path):
    fragments = blocks(ROOT / "docs" / "scenarios.md", "toml")
    assert len(fragments) > 3
    for fragment in fragments:
        (tmp_path / "fragment.toml").write_text(
            'base = "sao-paulo"\n' * ("base =" not in fragment) + fragment, "utf-8"
        )
        assert load_study(tmp_path / "fragment.toml").scenario != load_scenario(
            "sao-paulo", {"title": "fragment"}
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_scenario_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "scenario_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python scripts/scenario_reference.py"
