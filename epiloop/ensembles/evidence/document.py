"""An ensemble's answer with its main tables: its last screen, and the top of its report."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from epiloop.ensembles.evidence.verdicts import BROKEN, UNSURE, with_limit_verdicts, would_tell
from epiloop.words.beds import kinds_in, words_for
from epiloop.words.document import Column, Document, Table, Text, means, numbers, words
from epiloop.words.formats import (
    about,
    bed_days,
    counted,
    day,
    people,
    percent,
    signed,
    two_digits,
    whole_percent,
)
from epiloop.words.terms import leading_costs, policy_in_words, price_range
from scenarios.schema import Scenario

WORST_SHOWN = 3
_SEEDS = "A seed is one simulated world, and a range is a 95% confidence interval over the seeds."
Tables = Callable[[str], pd.DataFrame]


def ensemble_document(summary: Mapping[str, Any], table: Tables, scenario: Scenario) -> Document:
    headline, *sentences = summary["answer"]
    if troubled := int((table("runs")["failed_solves"] > 0).sum()):
        sentences.append(
            f"A solve failed in {counted(troubled, 'run')}, and a safe decision was applied instead."
        )
    runs = f"{counted(len(summary['seeds']), 'seed')}, {counted(summary['runs'], 'run')}"
    tables = [one for one in _tables(summary, table, scenario) if one.rows]
    subject = f"{counted(scenario.days, 'day')} from {day(scenario.start)}, {runs}"
    return Document(headline, subject, [*tables, Text(sentences), Text([_SEEDS], is_note=True)])


def _tables(summary: Mapping[str, Any], table: Tables, scenario: Scenario) -> Iterator[Table]:
    question, beds, aim = summary["study"], words_for(kinds_in(summary)), scenario.control.aim
    arms = with_limit_verdicts(table("arms"), scenario, summary.get("custom_plant"))

    def costs(rows: pd.DataFrame, sign: Callable = lambda style: style) -> list[Column]:
        return [
            means(label, rows, name, sign(style)) for name, (label, style) in leading_costs(rows, aim).items()
        ]

    def limit(rows: pd.DataFrame) -> list[Column]:
        rows = arms.set_index("arm").loc[rows["arm"]]
        notes = (would_tell([one.more_seeds]) if one.verdict == UNSURE else "" for one in rows.itertuples())
        above = means("Above the limit", rows, "over_limit_share", percent, rows["verdict"] == BROKEN)
        return [above, words(f"{beds.title} limit", rows["verdict"], notes)]

    if question in ("policies", "vary"):
        rows, gaps = arms[arms["as_set"]], table("differences")
        names = words(
            "Policy" if question == "policies" else "With",
            _short(rows["arm"]),
            (policy_in_words(one, beds) for one in rows["arm"]),
        )
        yield Table("Each as it is set", [names, *costs(rows), *limit(rows)])
        columns = [words(names.header, _short(gaps["policy"])), *(costs(gaps, signed) if len(gaps) else ())]
        if "cost_in_money" in gaps:
            columns.append(
                means(f"In {scenario.costs.currency or 'money'}", gaps, "cost_in_money", signed(about))
            )
        yield Table(f"The difference from {rows['arm'].iloc[0]}, seed by seed", columns)
        if "by_pathogen" in summary["tables"]:
            yield from _by_pathogen(table("by_pathogen"), table("regret"))
    elif question == "strategies":
        rows = table("strategies").rename(columns={"strategy": "arm"})
        gains = [means("Daily gain in r", rows, "daily_gain", percent), means("q", rows, "q", whole_percent)]
        yield Table(
            "What the tests buy",
            [words("Strategy", rows["arm"]), *gains, numbers("Tests", rows["tests"], people)],
        )
        yield Table("Each strategy", [words("Strategy", rows["arm"]), *costs(rows), *limit(rows)])
    elif question == "tradeoff":
        rows = table("tradeoff")
        columns = [words("Point", rows["arm"]), *costs(rows), limit(rows)[0]]
        if "best_from" in rows:
            columns.append(words("Best at a price of", map(price_range, rows["best_from"], rows["best_to"])))
        yield Table("Each point, the strictest first", columns, list(rows["settings"]), are_commands=True)
    elif question == "least-tests":
        rows = table("caps")
        columns = [
            words("Daily cap", rows["arm"]),
            words("Enough?", ("yes" if enough else "no" for enough in rows["enough"])),
            numbers("Seeds within capacity", rows["within_capacity"], whole_percent, ~rows["enough"]),
            numbers("Overflow bed-days", rows["overflow_bed_days"], bed_days),
            numbers(f"Peak {beds.word} use", rows["peak_occupancy"], whole_percent),
            *(numbers(name.title(), rows[name], people) for name in ("infections", "deaths") if name in rows),
        ]
        yield Table(f"Every cap tried, from {day(summary['judged_from'])} on", columns)
    else:
        rows = arms[~arms["ladder"]].sort_values(
            ["overflow_bed_days", "over_limit_share"], ascending=False, kind="stable"
        )
        names = words("Fault", rows["arm"], rows["fault"].map(summary["faults"]))
        yield Table("Each fault, most overflow first", [names, *costs(rows), *limit(rows)])
        rows = arms[arms["ladder"]]
        yield Table(
            "Each level of noise, with no fault", [words("Level", rows["arm"]), *costs(rows), *limit(rows)]
        )
        rows = table("worst").query("overflow_bed_days > 0").head(WORST_SHOWN)
        columns = [words("Under", rows["arm"]), numbers("Seed", rows["seed"], str)]
        columns.append(numbers("Overflow bed-days", rows["overflow_bed_days"], bed_days))
        yield Table(
            "The worst runs, and how to replay them", columns, list(rows["replay"]), are_commands=True
        )


def _short(arms: Iterable[str]) -> list[str]:
    """Without the sections of the keys."""
    return [re.sub(r"(^|, )(\w+\.)+(?=\w+=)", r"\1", arm) for arm in arms]


def _by_pathogen(gaps: pd.DataFrame, regret: pd.DataFrame) -> Iterator[Table]:
    kinds = gaps.groupby("pathogens", sort=False)
    columns = [means(str(kind).capitalize(), rows, "cost", signed(two_digits)) for kind, rows in kinds]
    yield Table(
        "The difference in cost, by kind of pathogen", [words("Arm", _short(gaps["arm"].unique())), *columns]
    )
    columns = [
        words("Arm", _short(regret["arm"])),
        numbers("Extra cost", regret["regret"], two_digits),
        numbers("Seed", regret["seed"], str),
        numbers("Its r0", regret["r0"], two_digits),
        numbers("Its fatality, in %", 100 * regret["fatality"], two_digits),
    ]
    yield Table("The worst regret: against the arm that was cheapest for that pathogen", columns)
