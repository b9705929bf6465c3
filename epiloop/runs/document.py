"""How a run or a plan went, from its summary: its last screen, and the top of its report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epiloop.words.beds import kinds_in, words_for
from epiloop.words.document import UNKNOWN, Cell, Column, Document, Table, Text, words
from epiloop.words.formats import (
    about,
    bed_days,
    counted,
    day,
    fine,
    listed,
    people,
    percent,
    two_decimals,
    whole,
    whole_percent,
)
from epiloop.words.terms import INCOME_DAYS, costs_in_words, money, policy_in_words, price_of_a_death
from mpc.costs import Costs
from scenarios.schema import Scenario

Figures = Mapping[str, Any]
MOST_PLACES = 3  # Named among those who lent, borrowed or lacked beds.
_PAPER = "For the paper's studies of testing and of sharing beds, see `epiloop scenarios`."


def run_document(run: Figures, scenario: Scenario, rivals: Mapping[str, Figures]) -> Document:
    """The `rivals` lived in the same world, and are set beside the run."""
    beds = words_for(kinds_in(run))
    policy = "this plan" if run["kind"] == "plan" else policy_in_words(run["policy"], beds)
    headline = (
        f"Under {policy}{' with overrides' * bool(scenario.overrides)}, the study had "
        f"{costs_in_words(run, run.get('aim'))}."
    )
    facts = [f"{counted(run['days'], 'day')} from {day(run['start'])}", counted(run["regions"], "region")]
    facts += [f"policy {run['custom_policy'] or run['policy']}", f"seed {run['seed']}"] * (
        run["kind"] == "run"
    )
    if "controller_alone" in run:
        rivals = {"Controller": run["controller_alone"], **rivals}
    allowed = scenario.icu.allowed_share
    blocks: list[Text | Table] = [
        _figures(run, rivals, allowed),
        Text([*_beds(run), *_limit(run, rivals, allowed), *_tests(run)]),
        Text([*_standing(run, scenario), *run.get("cautions", ())]),
        Text(list(_prices(run)), is_note=True),
    ]
    return Document(headline, ", ".join(facts), blocks, asides=[_PAPER] * bool(run.get("tests_saved")))


def _figures(run: Figures, rivals: Mapping[str, Figures], allowed: float) -> Table:
    kinds = kinds_in(run)
    deaths = f"{100_000 * (run.get('deaths') or 0) / run['population']:,.1f} per 100,000"
    if "deaths_low" in run:
        deaths = f"assumed: {about(run['deaths_low'])} to {about(run['deaths_high'])}"
    elif run.get("deaths_assumed"):
        deaths = "assumed, as a share of the infections"
    beds, in_money = words_for(kinds), run.get("cost_in_money")
    total = f", or {money(Costs(**run['prices'] or {}), in_money)} in all" if in_money else ""
    rows = {
        "cost": ("Cost", two_decimals, INCOME_DAYS + total),
        "cost_of_measures": ("Cost of measures", two_decimals, "the rest is the deaths'"),
        "deaths": ("Deaths", about if run.get("deaths_assumed") else whole, deaths),
        "overflow_bed_days": (f"{beds.title} overflow", bed_days, "patients with no bed, times days"),
        "over_limit_share": (
            f"Over the {beds.word} limit",
            percent,
            f"of region-days; {allowed:.0%} is allowed",
        ),
        "over_cap_share": ("Over the case cap", percent, "of region-weeks, as reported"),
        "peak_occupancy": (f"Peak {beds.word} use", whole_percent, "of all regions' beds together"),
        "restriction": ("Restriction", fine, f"the mean cut in r, from {run['r0']:g}"),
        "infections": ("Infections", people, f"among {people(run['population'])} people"),
        "tests": ("Tests", people, f"{run['tests'] / run['days']:,.0f} a day"),
        "failed_solves": ("Failed solves", whole, f"in {counted(run['decisions'], 'decision')}"),
    }
    # Earlier formats lack some, and a user's plant may count no deaths.
    rows = {key: row for key, row in rows.items() if run.get(key) is not None}

    def column(name: str, figures: Figures) -> Column:
        cells = [
            Cell(
                UNKNOWN if (value := figures.get(key)) is None else style(value),
                alarm=key == "failed_solves" and bool(value),
            )
            for key, (_, style, _) in rows.items()
        ]
        return Column(name, cells, True)

    labels, _, notes = zip(*rows.values(), strict=True)
    columns = [column("This run" * bool(rivals), run), *map(column, rivals, rivals.values())]
    return Table("", [words("", labels), *columns, words("", notes)])


def _limit(run: Figures, rivals: Mapping[str, Figures], allowed: float) -> Iterator[str]:
    verdict = "keeps" if run["over_limit_share"] <= allowed else "breaks"
    yield f"This course {verdict} the {words_for(kinds_in(run)).word} limit."
    if breaking := [f'"{name}"' for name, one in rivals.items() if one["over_limit_share"] > allowed]:
        yield f"It is broken under {listed(breaking)}. The cost counts an overflow only by its deaths."


def _beds(run: Figures) -> Iterator[str]:
    beds, fullest = words_for(kinds_in(run)), run.get("fullest")
    if not run["overflow_bed_days"]:
        yield f"No {beds.word} ever had more patients than beds."
    elif fullest:
        yield f"Beds ran out in {run['regions_over_beds']} of {counted(run['regions'], 'region')}."
    if fullest:
        peak = f"{fullest['use']:.0%} of its beds on {day(fullest['date'])}"
        yield f"The fullest was {fullest['region']}, at {peak}."
    if fullest and fullest["days_over"]:
        yield (
            f"It had too few on {counted(fullest['days_over'], 'day')} from {day(fullest['first_over'])} to "
            f"{day(fullest['last_over'])}. Its r was {fullest['r_before']:.2f} before that, and was at its "
            f"lowest, {fullest['lowest_r']:.2f}, from {day(fullest['lowest_from'])}."
        )
    if sharing := run.get("sharing"):
        table = pd.DataFrame(sharing)
        places = table.groupby(table["group"].where(table["group"] != "", table["region"])).sum(
            numeric_only=True
        )
        for key, what in {"lent": "lent", "borrowed": "borrowed", "deficit": "still lacking"}.items():
            days = places[f"{key}_bed_days"]
            most = [f"{place} {one:,.0f}" for place, one in days.nlargest(MOST_PLACES).items() if round(one)]
            yield f"Bed-days {what}: {days.sum():,.0f}" + f" ({', '.join(most)})" * bool(most) + "."


def _tests(run: Figures) -> Iterator[str]:
    if (saved := run.get("tests_saved") or 0) >= 0.005:
        yield f"The tests saved {saved:.2f} days of income, which measures would have cost to do as much."


def _prices(run: Figures) -> Iterator[str]:
    if run.get("cost") is not None:
        changed = "The prices changed during the run. That of a death is a value judgement"
        yield f"{price_of_a_death(Costs(**run['prices'])) if run['prices'] else changed}."
        yield from ["The deaths are assumed, and so is their cost."] * run.get("deaths_assumed", False)


def _standing(run: Figures, scenario: Scenario) -> Iterator[str]:
    """What kind of result this is."""
    if failed := run["failed_solves"]:
        decisions = counted(run["decisions"], "decision")
        yield f"The solver failed in {failed:,} of {decisions}, and a safe decision was applied instead."
    if run["days"] < scenario.days:
        yield f"The run was stopped after {run['days']:,} of its {counted(scenario.days, 'day')}."
    if run["kind"] == "plan":
        yield "The plan was played on the exact model, with no surprise. A real epidemic would stray from it."
    elif not (replay := run.get("replay")):
        world = "one simulated world" if scenario.world.noise else "a simulated world with no noise"
        world = f"the model {run['custom_plant']}" if "custom_plant" in run else world
        yield f"This is a rehearsal in {world}, and not a forecast."
    elif "half_as_effective" not in replay:
        error = percent(replay["census_error"])
        yield "This replays what really happened."
        yield f"It is {error} off the real ICU census, to which it was fitted."
    else:
        half, twice = (people(replay[f"{how}_as_effective"]["deaths"]) for how in ("half", "twice"))
        real = costs_in_words(replay["historical"], run.get("aim"))
        yield (
            f"The measures that were really taken had, in this replay, {real}. This run is a counterfactual: "
            "nobody knows exactly what other measures would have done. If measures are half as effective as "
            f"assumed, this policy has {half} deaths; if twice as effective, {twice}."
        )
