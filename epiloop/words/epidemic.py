"""The disease, its vaccine and its variants, as a report's assumptions state them."""

from collections.abc import Iterator, Sequence

from epiloop.words.beds import ICU, BedKind
from epiloop.words.formats import day, listed
from plant.conditions import Variant
from plant.disease import Disease
from plant.signals import DEATHS, Signal
from scenarios.schema import Scenario


def epidemic(
    scenario: Scenario, vaccination_reported: bool, kinds: Sequence[BedKind] = (ICU,)
) -> Iterator[tuple[str, str]]:
    """A topic, and what is assumed on it."""
    disease = scenario.disease
    guessed = "The pathogen is new, so these figures are first guesses, which the reports correct. "
    yield "Disease", guessed * disease.is_new + _course(disease)
    if ICU in kinds:
        yield "ICU stays", _stays(disease)
    if tuple(kinds) != (ICU,):
        yield (
            "Hospital stays",
            (
                f"{100 * disease.hospital_share:.3g}% of infections lead to an admission, and a patient "
                f"stays {disease.hospital_stay_days:g} days on average."
            ),
        )
    lasting = (
        "is lifelong"
        if disease.immunity_days == "lifelong"
        else f"lasts {disease.immunity_days:g} days on average"
    )
    yield "Waning", f"Immunity {lasting}."
    yield "Vaccine", _vaccine(scenario, vaccination_reported)
    yield "Variants", variants(scenario.variants) or "None is foreseen."
    yield "Season", _season(disease)


def deaths(scenario: Scenario, kinds: Sequence[BedKind] = (ICU,)) -> str:
    disease = scenario.disease
    if disease.fatality is not None:
        share = f"{100 * disease.fatality:.3g}% of infections end in death"
    else:
        share = (
            "The risk of death is what the reported deaths show. Where none are reported, we assumed "
            f"{disease.deaths_per_admission:g} deaths for each hospital admission"
        )
    without_a_bed = (
        f"Of the patients who find no ICU bed, a further {disease.deaths_without_a_bed:.0%} die."
        if ICU in kinds
        else "A lack of ward beds is not taken to add deaths."
    )
    return (
        f"{share}, before any vaccine or variant. Death comes {disease.death_delay_days:g} days after the "
        f"infectious period on average. {without_a_bed}"
    )


def assumed_deaths(disease: Disease, source: Signal | None) -> str:
    """Where none are reported. `source` is the signal that they follow; None for the infections."""
    if source is None:
        rule = f"to be {100 * DEATHS.usual_ratio(disease):.2g}% of infections (disease.fatality)"
    else:
        rule = (
            f"to follow the {source.words}, at {disease.deaths_per_admission:g} for each hospital admission"
        )
    remedy = "" if source is None else ", or set disease.fatality"
    return (
        f"No deaths are reported, so deaths are assumed {rule}. "
        f"Give the reported deaths if you have them{remedy}."
    )


def variants(all_of_them: Sequence[Variant]) -> str:
    def one(variant: Variant) -> str:
        effects = [
            f"multiplies transmission by {variant.transmission:g}",
            *[f"multiplies severity by {variant.severity:g}"] * (variant.severity != 1),
            *[f"evades {variant.immune_escape:.0%} of immunity"] * (variant.immune_escape > 0),
        ]
        return f"One that makes up half of the infections on {day(variant.date)} {listed(effects)}."

    return " ".join(map(one, all_of_them))


def _course(disease: Disease) -> str:
    imports = f" Each day {disease.imported_per_million:g} infections per million are brought in."
    return (
        f"With no restriction and no immunity, one person infects {disease.r0:g} others. "
        f"Incubation takes {disease.incubation_days:g} days, people are infectious for "
        f"{disease.infectious_days:g}, and one infection in {disease.infections_per_case:g} is reported."
        f"{imports if disease.imported_per_million else ''}"
    )


def _stays(disease: Disease) -> str:
    if disease.icu_count == "stay":
        return (
            f"Patients reach the ICU {disease.days_to_icu:g} days after the infectious period, and stay "
            f"{disease.icu_stay_days:g} days on average."
        )
    found = ", leaving out those whom a test found" if disease.icu_count == "infectious" else ""
    lag = f" They come {disease.days_to_icu:g} days later." if disease.days_to_icu else ""
    return f"Patients are a share of those who were ill in the last {disease.icu_days} days{found}.{lag}"


def _vaccine(scenario: Scenario, reported: bool) -> str:
    vaccine = scenario.vaccination
    effect = (
        f"It makes {vaccine.against_infection:.0%} of those who get it immune, and cuts their risk of "
        f"intensive care or death by {vaccine.against_severe_illness:.0%}. "
        f"At most {vaccine.uptake:.0%} of people take it."
    )
    if vaccine.has_doses:
        supply = [f"{one.daily_doses:,.0f} from {day(one.date)}" for one in vaccine.supply]
        supply.insert(0, f"{vaccine.daily_doses:,.0f} at first")
        return (
            f"The full courses a day are {listed(supply)}, and their sharing is {vaccine.strategy}. "
            f"The vaccine takes effect after {vaccine.delay_days} days. {effect}"
        )
    if vaccine.rollout:
        return f"Its schedule begins on {day(min(pace.date for pace in vaccine.rollout))}. {effect}"
    return (
        f"Vaccination goes on at the pace of the history's last two weeks. {effect}"
        if reported
        else "There is none."
    )


def _season(disease: Disease) -> str:
    if not disease.season_amplitude:
        return "Transmission is the same all year."
    peak = day(disease.season_peak).rpartition(" ")[0]
    swing = f"{disease.season_amplitude:.0%}"
    return f"Transmission is {swing} above its mean on {peak}, and as far below half a year later."
