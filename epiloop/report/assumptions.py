"""What a study takes for granted: the scenario in words, and what no scenario can change."""

from collections.abc import Iterator, Sequence

from epiloop.report.parts import Listing, Section, Statements
from epiloop.report.source import Source
from epiloop.runs.folder import SCENARIO
from epiloop.words.beds import ICU, WARDS, BedKind, BedWords, words_for
from epiloop.words.epidemic import deaths, epidemic, variants
from epiloop.words.formats import counted, day, listed
from epiloop.words.pathogen import as_it_is
from epiloop.words.terms import LEAST_COST, price_of_a_death
from scenarios.catalogue import catalogue_of
from scenarios.schema import Scenario

_STRATEGIES = {
    "smart": "sent where they lift r most",
    "on-demand": "shared in proportion to the infected",
    "hubs": "used in the hubs only",
}
_LEFT_OUT = (
    ("People", "A region is well mixed. There are no ages, households, schools or care homes."),
    ("Harm", "Lasting illness{wards} and what the measures do beyond the loss of income are not counted."),
    ("Measures", "r is a target. Which measures would reach it, and at what cost to whom, is not modelled."),
    ("Behaviour", "People do not change their ways of their own accord as cases rise or fall."),
    ("Immunity", "A person is immune or not. The vaccine does not go to the old first, and has no boosters."),
    ("Hospitals", "A bed comes with its staff, and a shared bed needs no transport."),
)
_WITH_AGES = {
    "People": "Nobody changes band. There are no care homes, and all ages commute and are tested alike.",
    "Immunity": "A person is immune or not. The vaccine works alike at all ages, and has no boosters.",
}
_THE_END = ("The end", "Nothing after the last day counts, so an optimising policy opens up near the end.")
_DRAWN = {
    "compliance": "compliance",
    "compliance_delay_days": "delay in complying",
    "case_delay_days": "reporting delay",
    "icu_lag_days": "time to the ICU",
    "icu_stay_days": "length of stay",
}
_LEADS = {
    "compare": " Each arm of the comparison changes some of these settings.",
    "tradeoff": " Each point of the trade-off changes some of these settings.",
    "overlay": " They are those of the first run.",
    "stress": " Each fault changes some of these settings.",
}


def assumptions(source: Source) -> Section:
    scenario, kind = source.scenario, source.summary["kind"]
    plant = source.summary.get("custom_plant")
    taken, left_out = [*epidemic(scenario, _vaccination_reported(source), source.kinds)], []
    for topic, text in _LEFT_OUT:
        if topic == "Measures" and catalogue_of(scenario):
            text = "A measure has the same effect and cost in every region, whatever else is in force."
        left_out.append(
            (
                topic,
                (_WITH_AGES if scenario.ages.bands else {})
                .get(topic, text)
                .format(wards="" if WARDS in source.kinds else ", ordinary wards"),
            )
        )
    if source.summary["format"] == 1:
        left_out.append(("Deaths", "The version of epiloop that wrote this folder did not count them."))
    elif kind != "backtest" and not (plant or scenario.world.replay):
        taken.append(("Deaths", deaths(scenario, source.kinds)))
    if scenario.control.observe == "reports" or kind == "backtest":
        taken.append(("Reports", _reports(scenario, source.kinds)))
    if kind not in ("backtest", "forecast"):
        taken += [
            ("Objective", _objective(scenario, source.beds)),
            *([("Costs", _prices(scenario))] if source.summary["format"] > 2 else []),
            (f"{source.beds.title} limit", _limit(scenario)),
            ("Decisions", " ".join(_decisions(scenario))),
            ("Tests", _tests(scenario)),
        ]
    if kind not in ("advise", "backtest", "forecast"):
        taken.append(("World", " ".join(_world(scenario, plant, source.kinds))))
        left_out += [_THE_END] * scenario.control.known_end
    blocks: list[Statements | Listing] = [
        Statements("What is assumed", taken),
        Statements("What the model leaves out", left_out),
        Listing(f"Every setting: {SCENARIO}", (source.folder / SCENARIO).read_text(encoding="utf-8")),
    ]
    lead = f"The figures above are a model's, and hold only as far as these do.{_LEADS.get(kind, '')}"
    return Section("Assumptions", "Assumptions", lead, blocks)


def _vaccination_reported(source: Source) -> bool:
    return bool(source.scenario.data.history) and "vaccinated" in source.table("history").dropna(
        axis="columns", how="all"
    )


def _reports(scenario: Scenario, kinds: Sequence[BedKind]) -> str:
    settings = scenario.estimator
    if ICU not in kinds:
        return "Each report is taken to be late and noisy, and a weekly count is one measurement of its week."
    return (
        f"Cases are first taken to be reported {settings.case_delay_days:g} days late on average, and ICU "
        f"patients {counted(settings.icu_delay_days, 'day')} late."
    )


def _objective(scenario: Scenario, beds: BedWords) -> str:
    priced = scenario.control.aim == LEAST_COST
    least = "cost of measures and deaths" if priced else "restriction"
    aim = f"The optimising policies seek the least {least} that keeps the {beds.word} limit."
    if cap := scenario.control.most_weekly_cases:
        return f"{aim} They also aim to keep a region's weekly cases under {cap:g} per 100,000 people."
    if weight := scenario.control.infection_weight:
        unit = "one person under the strictest measures" if priced else "one person's r cut by 1"
        return f"{aim} An infection is priced at {weight:g} days of {unit}."
    if priced and scenario.costs.death:
        return aim
    key = "costs.death" if priced else "control.aim"
    return (
        f"{aim} Infections have no price, so they use the {beds.word}s up to that limit and let many "
        f"people be infected. That is a choice of values: {key} changes it."
    )


def _prices(scenario: Scenario) -> str:
    measures = (
        f"The strictest measures cost {scenario.costs.strictest:.0%} of income. Milder ones cost less than "
        "in proportion, since the cheap ones are taken first."
    )
    if catalogue := catalogue_of(scenario):
        costs = listed([f"{one.name} {one.cost:.1%}" for one in catalogue.measures])
        measures = f"As shares of income, the measures are assumed to cost: {costs}."
    return (
        f"{measures} {price_of_a_death(scenario.costs)}: "
        "epiloop tradeoff shows what other prices would choose."
    )


def _limit(scenario: Scenario) -> str:
    icu = scenario.icu
    where = "each region or pool of regions" if scenario.sharing.pools else "each region"
    return (
        f"At most {icu.limit:.0%} of the beds are to be in use, with {icu.confidence:.0%} confidence, "
        f"each day in {where}. The limit is soft: where it cannot be kept, the policy does what it can."
    )


def _decisions(scenario: Scenario) -> Iterator[str]:
    control = scenario.control
    basis = "the true state of the epidemic" if control.observe == "truth" else "reported cases and patients"
    yield f"One every {counted(control.window_days, 'day')}, from {basis}."
    if control.levels:
        yield f"The levels of r are {', '.join(f'{name} ({r:g})' for name, r in control.levels.items())}."
    elif catalogue_of(scenario):
        yield "Each region is given a package of the catalogue's measures."
    else:
        yield f"The strictest measures bring r down to {control.r_min:g}."
    if not control.known_end:
        yield f"The measures may have to last {counted(control.outlook_days, 'day')} from each decision."
    if control.release_date:
        yield f"Distancing ends at the first decision from {day(control.release_date)} on."
    if scenario.changes:
        yield f"Some settings change on {', '.join(day(change.date) for change in scenario.changes)}."


def _tests(scenario: Scenario) -> str:
    testing = scenario.testing
    if testing.strategy == "none":
        return "There are none."
    at_first = " at first" if testing.supply else ""
    return (
        f"Up to {testing.daily_tests:,.0f} a day{at_first}, {_STRATEGIES[testing.strategy]}. A test comes "
        f"{testing.delay_days:g} days into the infectious period, and detects {testing.sensitivity:.0%} "
        "of the infected, who then stay home."
    )


def _world(scenario: Scenario, plant: str | None, kinds: Sequence[BedKind]) -> Iterator[str]:
    world = scenario.world
    if plant:
        yield (
            f"The epidemic is that of the model {plant}, with the scenario's reporting delays and noise on "
            "top. The rest of this page describes what the controller believes of it."
        )
    elif world.replay:
        yield "Transmission, the need for intensive care, deaths and reporting are those of the real history."
    elif world.noise:
        yield (
            f"Transmission and the need for {words_for(kinds).care.lower()} drift at random, and reports "
            f"are late and noisy (world.noise is {world.noise:g}; the usual is 1)."
        )
        keys = [key for key in _DRAWN if ICU in kinds or not key.startswith("icu_")]
        if drawn := [_DRAWN[key] for key in keys if isinstance(getattr(world, key), tuple)]:
            yield f"Each seed draws its own {listed(drawn)}, which the controller is not told."
        if catalogue_of(scenario):
            yield "Each measure's true effect is drawn from its range."
    else:
        yield "Nothing is random."
    if world.disease:
        true = world.with_pathogen(scenario.disease, scenario.seed).true_disease(scenario.disease)
        yield f"The controller is not told the pathogen of seed {scenario.seed}. {as_it_is(true)}"
    if world.shocks:
        yield f"The controller is not told of {counted(len(world.shocks), 'shock')}."
    if world.variants:
        yield f"The controller is not told of these variants. {variants(world.variants)}"
    usual = Scenario(format=scenario.format, start=scenario.start).world
    told = {"noise", "shocks", "variants", "ratio_models", "replay", "disease"}
    if others := [f"world.{key}" for key, value in usual if key not in told and getattr(world, key) != value]:
        yield f"The scenario also sets {', '.join(others)}."
