"""From `[catalogue]` to a checked catalogue, and to the measures in force on the first morning."""

from functools import lru_cache

from mpc.catalogue import Catalogue
from mpc.measures import BUILT_IN, CatalogueSettings
from plant.errors import InputError, choices
from plant.exchange import Names
from plant.regions import Regions
from scenarios.schema import Scenario


def catalogue_of(scenario: Scenario) -> Catalogue | None:
    """None if the scenario names no measure."""
    settings = scenario.catalogue
    if not (settings.base or settings.measures):
        if settings.in_force or settings.never:
            remedy = 'Set base = "europe-2020", or describe them under [[catalogue.measures]].'
            raise InputError("catalogue", "it has no measures, so none can be in force or ruled out", remedy)
        return None
    if scenario.format == 1:
        raise InputError("catalogue", "a scenario of format 1 has none", "Remove format = 1.")
    if scenario.control.levels:
        cause = "the catalogue's packages are the levels"
        raise InputError("control.levels", cause, "Leave out control.levels, or [catalogue].")
    return _checked(settings.model_copy(update={"in_force": None}), scenario.costs.strictest)


def lowest_r(scenario: Scenario) -> float:
    """That of the strictest measures, whether or not a policy may order them."""
    catalogue = catalogue_of(scenario)
    if catalogue is None:
        return scenario.control.r_min
    return scenario.disease.r0 * catalogue.package(catalogue.by_name).factor


def stated_in_force(scenario: Scenario, catalogue: Catalogue, regions: Regions) -> tuple[Names, ...] | None:
    """Per region. Its own list counts before its group's, and a region with neither has no measures."""
    given = scenario.catalogue.in_force
    if given is None:
        return None
    lists = given if isinstance(given, dict) else dict.fromkeys(regions.names, given)
    found: list[Names] = [()] * len(regions)
    for place in sorted(lists, key=lambda place: place in regions.names):
        key = "catalogue.in_force" + f".{place}" * isinstance(given, dict)
        catalogue.check(key, lists[place])
        if both := [name for name in lists[place] if name in catalogue.never]:
            cause = f'"{both[0]}" is in force, and is in catalogue.never too'
            raise InputError(key, cause, "Take it out of one of them.")
        names = catalogue.package(lists[place]).names
        found = [names if here else own for own, here in zip(found, regions.select([place]), strict=True)]
    return tuple(found)


@lru_cache(maxsize=16)
def _checked(settings: CatalogueSettings, strictest: float) -> Catalogue:
    built_in = [one.name for one in BUILT_IN[settings.base]] if settings.base else []
    keys: dict[str, str] = {}
    for number, own in enumerate(settings.measures, 1):
        key = f"catalogue.measures[{number}]"
        if own.name in keys:
            raise InputError(f"{key}.name", f'"{own.name}" is described twice', "Keep one, or rename one.")
        keys[own.name] = key
        if own.name not in built_in and (own.effect is None or own.cost is None):
            cause = f'"{own.name}" has no {"effect" if own.effect is None else "cost"}'
            other = f" To change a built-in measure, give its name. {choices(own.name, built_in)}"
            raise InputError(key, cause, "Give both effect and cost, as shares." + other * bool(built_in))
    catalogue = Catalogue(settings.resolved(strictest), settings.never)
    catalogue.check("catalogue.never", settings.never)
    for name, key in keys.items():
        catalogue.check(f"{key}.replaces", catalogue.by_name[name].replaces)
    for name, key in keys.items():
        _check_measure(key, name, catalogue)
    if len(catalogue.ladder) == 1:
        raise InputError("catalogue.never", "it rules out every measure", "Leave at least one to order.")
    return catalogue


def _check_measure(key: str, name: str, catalogue: Catalogue) -> None:
    measure = catalogue.by_name[name]
    low, high = measure.effect_range
    if not low <= measure.effect <= high:
        cause = f'the effect of "{name}", {measure.effect:g}, is outside its range of {low:g} to {high:g}'
        raise InputError(f"{key}.effect_range", cause, "Widen the range, or correct the effect.")
    for other in measure.replaces:
        if other == name or name in catalogue.replaced_by([other]):
            cause = f'"{name}" replaces itself' + f', by way of "{other}"' * (other != name)
            raise InputError(f"{key}.replaces", cause, "Let only the stricter measure replace the milder.")
    if measure.effect <= (milder := catalogue.package(measure.replaces).effect):
        cause = f'"{name}" has an effect of {measure.effect:g}, and what it replaces has {milder:.3g}'
        raise InputError(f"{key}.effect", cause, "Give its whole effect, which includes theirs.")
