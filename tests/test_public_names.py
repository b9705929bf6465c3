"""What a release has offered must keep existing: never take a line out of fixtures/public-names.txt."""

import inspect
import json
import shlex
import shutil
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
import small
import typer.main
from typer.testing import CliRunner

import epiloop
from epiloop.cli import app
from epiloop.extras.covasim import Towns
from epiloop.extras.gymnasium import Environment
from scenarios.schema import Scenario
from scenarios.validation import section_in

FIXTURES = Path(__file__).parent / "fixtures"
PROMISED = FIXTURES / "public-names.txt"
WEEK = "snapshot --set days=7"
# The quickest command that writes each kind of folder, with every table and key that the kind can have.
COMMANDS = {
    "run": f"""run {WEEK} --set control.most_weekly_cases=300 --set 'sharing.pools=[["urban"]]'""",
    "branch": "run first --branch 2020-07-15 --interactive",
    "replay": "run history --set start=2020-06-10 --set days=14 --set world.replay=true",
    "plan": f"plan {WEEK}",
    "overlay": "report first second",
    "policies": f"compare {WEEK} --policies pi,traffic-light --seeds 2",
    "strategies": f"compare {WEEK} --strategies smart --seeds 2",
    "least-tests": f"compare {WEEK} --least-tests --plan",
    "tradeoff": f"tradeoff {WEEK} --policies pi --seeds 1",
    "stress": f"stress {WEEK} --set control.policy=pi --faults none --noise 2 --seeds 2",
    "advise": "advise history",
    "backtest": "backtest history",
    "forecast": "forecast influenza-weekly",
    "vary": "compare new-pathogen --set days=7 --seeds 2 --vary costs.death=30,90 --set costs.income=1",
}


def promised(*kinds):
    """The lines that begin with these words. There must be some, or a test would check nothing."""
    lines = PROMISED.read_text(encoding="utf-8").splitlines()
    found = {line for line in lines if line.startswith(tuple(f"{kind} " for kind in kinds))}
    assert found
    return found


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        yield f"{name} {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} {parameter.name} at {position}"


def python_names():
    for name in epiloop.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(epiloop, name)):
            yield from arguments(f"python {name}", value)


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


def instances():
    """One object of each kind that the manual describes, as a user would come by it."""
    study = small.study({"days": 14, "control.window_days": 7, "control.policy": "pi"})
    rehearsal, result, environment = epiloop.Rehearsal(study), epiloop.run(study), Environment(study)
    step = rehearsal.advance()[0]
    environment.reset(seed=0)
    simulator = epiloop.simulator(study, 0)
    return {
        "Study": study,
        "Result": result,
        "Findings": epiloop.overlay([result, result]),
        "Rehearsal": rehearsal,
        "Situation": rehearsal.situation,
        "Decision": step.decision,
        "Override": epiloop.Override(date=step.date, r=1.2),
        "InputError": epiloop.InputError("place", "cause", "remedy"),
        "Day": simulator.step(step.decision.r, step.decision.r),
        "Environment": environment,
        "Towns": Towns,  # The class stands in, since a town takes seconds to build.
        "simulator": simulator,
        "step": step,
        "forecast": rehearsal.situation.forecast(step.decision),
    }


def callables(objects):
    """The classes that users build, and the methods that they call with arguments."""
    for name in ("Day", "Decision", "Override", "Rehearsal"):
        yield name, getattr(epiloop, name)
    yield from (("Environment", Environment), ("Towns", Towns))
    for line in promised("attribute"):
        owner, path = line.split()[1].split(".", 1)
        if inspect.ismethod(value := attrgetter(path)(objects[owner])):
            yield f"{owner}.{path}", value


def keys_in(value, prefix=""):
    """The dotted keys of a summary. Which libraries stand under `versions` is not promised."""
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, prefix)
    elif isinstance(value, dict) and prefix != "versions.":
        for key, item in value.items():
            yield f"{prefix}{key}"
            yield from keys_in(item, f"{prefix}{key}.")


def outputs(kind, workplace):
    """The columns and summary keys of a folder of this kind, newly written in the default format."""
    for name, fixture in {"snapshot": "scenario-from-snapshot", "history": "scenario"}.items():
        scenario = shutil.copytree(FIXTURES / "format-2" / fixture, workplace / name) / "scenario.toml"
        scenario.write_text(scenario.read_text("utf-8").replace("format = 2\n", ""), "utf-8")
    for name in ("first", "second"):
        shutil.copytree(FIXTURES / "format-2" / "run-from-snapshot", workplace / name)
    words = [*shlex.split(COMMANDS[kind]), "--out", "out", *["--no-report"] * (kind != "overlay")]
    ended = CliRunner().invoke(app, words, input="r 1.5\n\n", catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    for table in (workplace / "out").glob("*.csv"):
        yield from (f"output {kind} {table.name} {column}" for column in pd.read_csv(table, nrows=0))
    summary = json.loads((workplace / "out" / "summary.json").read_text(encoding="utf-8"))
    yield from (f"output {kind} summary.json {key}" for key in keys_in(summary))


def test_every_line_is_of_a_kind_that_is_checked():
    kinds = ("python", "command", "key", "attribute", "argument", *(f"output {kind}" for kind in COMMANDS))
    assert promised(*kinds) == set(PROMISED.read_text(encoding="utf-8").splitlines())


def test_every_promised_name_exists():
    existing = {*python_names(), *commands_and_flags(), *scenario_keys()}
    assert promised("python", "command", "key") - existing == set()


def test_every_promised_attribute_exists_and_takes_its_arguments():
    objects = instances()
    for line in promised("attribute"):
        owner, path = line.split()[1].split(".", 1)
        attrgetter(path)(objects[owner])  # It raises if the attribute is gone.
    existing = {line for name, one in callables(objects) for line in arguments(f"argument {name}", one)}
    assert promised("argument") - existing == set()


@pytest.mark.parametrize("kind", COMMANDS)
def test_every_promised_column_and_summary_key_is_written(kind, tmp_path, monkeypatch, in_process):
    monkeypatch.chdir(tmp_path)
    assert promised(f"output {kind}") - set(outputs(kind, tmp_path)) == set()
