"""`epiloop init`, `check` and `fetch`. Downloads come only from a server that these tests start."""

import hashlib
import shutil
import socket
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from epiloop.cli import app
from epiloop.starters import templates
from plant.errors import InputError
from scenarios.study import load_study
from scenarios.tables import read_written_csv

pytestmark = pytest.mark.slow


def epiloop(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def served(tmp_path):
    """A folder, and the address at which it is served."""
    folder = tmp_path / "served"
    folder.mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def offline():
    """An address at which nobody listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def stand_ins(served, monkeypatch):
    """Small files on the server in place of the published ones, which are not ours to ship."""
    files = []
    for file in templates.PUBLISHED["sao-paulo"]:
        (served[0] / file.name).write_text(file.path)
        files.append(replace(file, sha256=hashlib.sha256(file.path.encode()).hexdigest()))
    monkeypatch.setitem(templates.PUBLISHED, "sao-paulo", tuple(files))
    return files


def test_init_writes_a_study_that_needs_no_repair(tmp_path):
    assert epiloop("init", tmp_path / "new").exit_code == 0
    said = epiloop("check", tmp_path / "new").output
    assert "regions: 4, with 4,530,000 people and 900 ICU beds" in said
    assert "new_cases: 2020-02-27 to 2020-07-01, no gaps" in said
    assert not any(heading in said for heading in ("Repairs", "Dropped", "Beware"))


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "regions.csv").write_text("mine")
    with pytest.raises(InputError, match=r"regions\.csv: it exists"):
        epiloop("init", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_check_reports_repairs_and_the_state(tmp_path):
    templates.init(tmp_path / "study")
    path = tmp_path / "study" / "history.csv"
    history = read_written_csv(path)
    history.loc[(history["date"] == "2020-06-10") & (history["region"] == "Coast"), "new_cases"] = -7
    history[history["date"] != "2020-06-20"].to_csv(path, index=False)

    rename = 'data.rename.Coast="[red]Coast"'
    said = epiloop("check", path.parent, "--set", rename, "--set", "icu.limit=0.5", "--out", tmp_path / "out")
    assert "new_cases, 2020-06-10, [red]Coast: a correction of -7" in said.output
    assert "icu_patients, 2020-06-20, all regions: not reported" in said.output
    assert 'already above the limit of 50% of the ICU beds: "Capital"' in said.output
    state = read_written_csv(tmp_path / "out" / "first_morning.csv")
    assert_allclose(state["icu_patients"], history["icu_patients"][-4:])
    assert "negative" in set(read_written_csv(tmp_path / "out" / "repairs.csv")["kind"])
    assert_allclose(load_study(tmp_path / "out").first_morning(), state.drop(columns="region"), rtol=0)


@pytest.mark.parametrize(
    ("name", "source", "said"),
    [
        ("sao-paulo", "sao-paulo/published", "regions: 22, with 44,639,899 people"),
        ("germany", "germany/published", "regions: 16, with 83,02"),
        ("canada", "canada/published", "regions: 10, with 37,931,952 people"),
        ("italy", "italy", "regions: 21, with 59,2"),
    ],
)
def test_fetch_gets_all_that_an_example_reads(tmp_path, served, reference_data, name, source, said):
    folder, address = served
    for file in (reference_data / source).iterdir():
        shutil.copyfile(file, folder / file.name)
    fetched = epiloop("fetch", name, tmp_path / name, "--mirror", address)
    assert ("their hashes are right" in fetched.output) == (name != "italy")
    assert said in epiloop("check", tmp_path / name).output


def test_fetch_gets_a_countrys_ages_in_a_form_that_a_study_reads(tmp_path, served):
    folder, address = served
    for setting in ("household", "school", "work", "community"):
        np.savetxt(folder / f"Italy_country_level_F_{setting}_setting_18.csv", np.ones((18, 18)), "%d", ",")
    people = np.c_[np.arange(18), np.full(18, 1000)]
    np.savetxt(folder / "Italy_country_level_age_distribution_18.csv", people, "%d", ",")
    assert "contacts.csv" in epiloop("fetch", "ages-italy", tmp_path / "it", "--mirror", address).output

    tables = {
        f"data.{name}": str(tmp_path / "it" / f"{name}.csv") for name in ("contacts", "age_populations")
    }
    ages = load_study("sao-paulo", tables | {"ages.bands": [0, 45]}).phases[0].plant.ages
    assert_allclose(ages.shares, 0.5, rtol=1e-5)
    assert_allclose(ages.affinity["school"] * 0.5, 9 * 11.41, rtol=1e-5)


def test_every_example_can_be_fetched():
    assert {path.stem for path in templates.EXAMPLES.glob("*.toml")} == {*templates.PUBLISHED, "sources"}


def test_offline_fetch_says_what_to_download_and_then_checks_it(tmp_path, served, stand_ins, offline):
    target = tmp_path / "sp"
    failed = epiloop("fetch", "sao-paulo", target, "--mirror", offline)
    assert failed.exit_code == 1
    assert f"put them in {target}" in failed.output
    assert all(f"{file.commit}/{file.path}" in failed.output for file in stand_ins)

    shutil.copytree(served[0], target, dirs_exist_ok=True)
    (target / "scenario.toml").write_text("edited")
    assert epiloop("fetch", "sao-paulo", target, "--mirror", offline).exit_code == 0
    assert (target / "scenario.toml").read_text() == "edited"
    (target / stand_ins[0].name).write_text("saved again by a spreadsheet")
    with pytest.raises(InputError, match="hash differs"):
        epiloop("fetch", "sao-paulo", target, "--mirror", offline)


@pytest.mark.parametrize(
    ("damage", "message"),
    [(lambda path: path.write_text("other"), "wrong SHA-256"), (lambda path: path.unlink(), "404")],
)
def test_a_bad_download_is_not_kept(tmp_path, served, stand_ins, damage, message):
    damage(served[0] / stand_ins[1].name)
    failed = epiloop("fetch", "sao-paulo", tmp_path / "sp", "--mirror", served[1])
    assert failed.exit_code == 1
    assert message in failed.output
    assert {path.name for path in (tmp_path / "sp").iterdir()} == {"scenario.toml", stand_ins[0].name}
