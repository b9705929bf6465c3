"""The page of a comparison of testing strategies."""

from epiloop.ensembles.questions.strategies import PAPER_DAYS
from epiloop.report.colours import BLUE, PALE, amount_scale, gain_scale
from epiloop.report.heat_maps import heat_map, pages
from epiloop.report.pages.ensemble import ensemble_page, fan_section
from epiloop.report.parts import Chart, Figure, Page, Picker, Section
from epiloop.report.plots import SHARE, bars, ranking
from epiloop.report.series import by_regions, thinned, thinning_note
from epiloop.report.source import Source
from epiloop.words.formats import counted


def strategies_page(source: Source) -> Page:
    fans = fan_section(source, {"": list(source.table("strategies")["strategy"])})
    return ensemble_page(source, "Testing strategies compared", [_by_region(source), fans])


def _by_region(source: Source) -> Section | None:
    efficiency, monthly, allocation = map(source.table, ("efficiency", "monthly_tests", "allocation"))
    if efficiency.empty:
        return None
    population = source.regions["population"].sort_values(ascending=False, kind="stable")
    regions, parts = list(population.index), pages(population.index)
    efficiency["mu"] = (100 * efficiency["mu"]).round(4)
    monthly = monthly.assign(date=monthly["month"], tests=monthly["tests_per_million"].round())
    gains, amounts = gain_scale(efficiency["mu"].to_numpy()), amount_scale(monthly["tests"].to_numpy())

    views: dict[str, tuple[Figure, Figure, Figure]] = {}
    for strategy, days in efficiency.groupby("strategy", sort=False):
        mu = by_regions(days, ["mu"], regions)["mu"]
        note, mu = thinning_note(mu), thinned(mu)
        tests = by_regions(monthly[monthly["strategy"] == strategy], ["tests"], regions)["tests"]
        tests.index = [f"{month.month_name()[:3]} {month.year}" for month in tests.index]
        share = allocation[allocation["strategy"] == strategy].set_index("region")["test_share"]
        for label, part in parts.items():
            shares = [
                bars("Tests", share[part], BLUE),
                bars("People", population[part] / population.sum(), PALE),
            ]
            views[strategy if len(parts) == 1 else f"{strategy}, regions {label}"] = (
                heat_map(mu[part], gains, "μ = %{z:.3f}%"),
                heat_map(tests[part], amounts, "%{z:,.0f} per million"),
                ranking(shares, ".1%", tickformat=SHARE),
            )
    gain_maps, test_maps, share_bars = zip(*views.values(), strict=True)
    early = counted(min(PAPER_DAYS, source.scenario.days), "day")
    charts = [
        Chart("μ: each region's part of the gain in r, in percent", gain_maps, scale=gains),
        Chart("Tests per million people, month by month", test_maps, scale=amounts),
        Chart(f"Each region's share of the tests in the first {early}, and of the people", share_bars),
    ]
    lead = (
        "Tests isolate the infectious, which lets restrictions be looser. The daily gain is how much higher "
        f"r is than with no tests, over the first {early}, and q is that gain added up over a month. "
        "μ is a region's relative gain in r over no tests, times its share of the population. "
        f"The largest regions are at the top.{note}"
    )
    return Section(
        "By region", "Where the tests go, and who gains", lead, charts, Picker("Strategy", list(views))
    )
