"""What a release has offered must keep existing: never take a line out of fixtures/public-names.txt."""

import inspect
from pathlib import Path

import typer.main

import epiloop
from epiloop.cli import app
from scenarios.schema import Scenario
from scenarios.validation import section_in

PROMISED = Path(__file__).parent / "fixtures" / "public-names.txt"


def python_names():
    for name in epiloop.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(epiloop, name)):
            for position, parameter in enumerate(inspect.signature(value).parameters.values(), 1):
                yield f"python {name} {parameter.name}"
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                    yield f"python {name} {parameter.name} at {position}"


def commands_and_flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        flags = (flag for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
        yield from (f"command {name} {flag}" for flag in flags)


def scenario_keys(section=Scenario, prefix=""):
    for name, field in section.model_fields.items():
        yield f"key {prefix}{name}"
        if (child := section_in(field.annotation)) is not None:
            yield from scenario_keys(child, f"{prefix}{name}.")


def test_every_promised_name_exists():
    promised = PROMISED.read_text(encoding="utf-8").splitlines()
    assert {line.split()[0] for line in promised} == {"python", "command", "key"}
    assert set(promised) - {*python_names(), *commands_and_flags(), *scenario_keys()} == set()
