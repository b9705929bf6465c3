"""Dotted keys, the limits on nesting, and which scenario a name means."""

from pathlib import Path

import pytest

from plant.errors import InputError
from scenarios.keys import key_parts, parse_setting
from scenarios.load import load_scenario


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ('"P.A. Trento"', "P.A. Trento"),
        ("'P.A. Trento' ", "P.A. Trento"),
        ('"a=\\"b\\".c"', 'a="b".c'),
        ("Valle d'Aosta", "Valle d'Aosta"),
        ("'s-Hertogenbosch", "'s-Hertogenbosch"),
        ("São Paulo", "São Paulo"),
    ],
)
def test_a_name_in_a_key_may_be_quoted(typed, name):
    settings = dict([parse_setting(f"testing.region_caps.{typed}=5")])
    assert load_scenario("sao-paulo", settings).testing.region_caps == {name: 5}


def test_a_value_may_hold_dots_quotes_and_equals_signs():
    assert parse_setting('title = "a.b" = c') == ("title", '"a.b" = c')
    assert key_parts('a."b.c".d') == ["a", "b.c", "d"]


@pytest.mark.parametrize(
    "line",
    [f"x = {'[' * 2000}{']' * 2000}", f"x = {'[' * 30}{']' * 30}", f"{'a.' * 2000}a = 1"],
    ids=["lists", "fewer lists", "dots"],
)
def test_deep_nesting_is_refused_in_a_file_and_in_a_setting(line):
    Path("deep.toml").write_text(line)
    with pytest.raises(InputError, match="more than 20 deep"):
        load_scenario("deep.toml")
    with pytest.raises(InputError, match="more than 20 deep"):
        load_scenario("sao-paulo", dict([parse_setting(line)]))


def test_a_chain_of_bases_has_an_end():
    for number in range(30):
        Path(f"{number}.toml").write_text(f'base = "{number + 1}.toml"')
    with pytest.raises(InputError, match="more than 20 files"):
        load_scenario("0.toml")


def test_a_local_scenario_is_not_hidden_by_a_built_in_one():
    Path("sao-paulo").mkdir()
    assert load_scenario("sao-paulo").days == 392
    Path("sao-paulo/scenario.toml").write_text('base = "sao-paulo"\ndays = 3')
    with pytest.raises(InputError, match=r"\./sao-paulo for yours"):
        load_scenario("sao-paulo")
    assert [load_scenario(name).days for name in ("./sao-paulo", Path("sao-paulo"))] == [3, 3]
    assert load_scenario("builtin:sao-paulo").days == 392
