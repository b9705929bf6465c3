"""The docs are followed literally: each page's sh and python blocks run in order, in an empty folder."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from scenarios.load import load_scenario
from scenarios.study import load_study

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)


@pytest.fixture
def follow(tmp_path, monkeypatch, cli, in_process):
    """Runs lines of shell. A plain `epiloop` command runs in this process, which spares it the imports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def run(script):
        for line in script.splitlines():
            if line.startswith("epiloop "):
                assert cli(*shlex.split(line, comments=True)[1:]).err == ""
            else:
                done = subprocess.run(["bash", "-euc", line], capture_output=True, text=True, input="")
                assert (done.returncode, done.stderr) == (0, "")

    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.name)
def test_the_examples_run_with_nothing_on_standard_error(page, follow, capsys):
    files = re.findall(r"\sas\s`(\S+)`:\n\n```\w+\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)
    for name, text in [*files, ("example.py", "\n".join(blocks(page, "python")))]:
        Path(name).write_text(text, "utf-8")
    follow("".join(blocks(page, "sh")))
    runpy.run_path("example.py", run_name="__main__")
    assert capsys.readouterr().err == ""


def test_the_tutorials_step_on_real_data_runs_on_the_published_files(reference_data, follow):
    shutil.copytree(reference_data / "germany" / "published", "de", copy_function=shutil.copyfile)
    Path("de").chmod(0o755)  # With its files in place, `fetch` only checks them.
    follow(*blocks(ROOT / "docs" / "tutorial.md", "sh online"))
    assert Path("november/brief.md").read_text("utf-8").startswith("# Add “")


def test_the_bulletin_is_two_commands_from_the_cdcs_table(reference_data, follow):
    shutil.copyfile(reference_data / "us-hospitals" / "hrd.csv", "hrd.csv")
    follow(*blocks(ROOT / "docs" / "how-to" / "forecast-admissions.md", "sh download"))
    page = Path("bulletin-1/bulletin.md").read_text("utf-8")
    assert "with influenza, COVID-19 and RSV" in page and "New York: reports up to 19 July 2025" in page


def test_the_notebook_runs_and_shows_tables_and_charts(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "rehearsal.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert {"text/html", "application/vnd.plotly.v1+json"} <= {
        kind for one in outputs for kind in one.get("data", {})
    }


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


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_scenario_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "scenario_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python scripts/scenario_reference.py"
