"""From a decision to its brief. Figures are rounded to two digits, and no key or file is named."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epiloop.advice import sentences, worth
from epiloop.advice.brief.choices import ADVISED, KEEP, Choice, choices
from epiloop.advice.brief.in_contacts import NOTICEABLE, InContacts
from epiloop.advice.brief.in_measures import InMeasures
from epiloop.advice.brief.sensitivity import what_would_change
from epiloop.advice.brief.value import Brief, Chart, Option, Order
from epiloop.advice.brief.wording import FEW_LETTERS, Wording, named, places
from epiloop.advice.consequences import DAYS, Consequences, in_all, outlook_by_age
from epiloop.forecasts.outlook import NEARLY_EVERYONE
from epiloop.forecasts.sentences import odds
from epiloop.scores import income_lost
from epiloop.words.beds import ICU, WARDS, BedKind, kinds_of
from epiloop.words.formats import about, capitalised, counted, day, listed, ranged
from epiloop.words.pathogen import known_in_sentences
from epiloop.words.terms import money
from mpc.costs import YEAR_DAYS
from mpc.situation import Situation
from plant.arrays import Array
from plant.generation import generation_of
from plant.signals import DEATHS, WEEK
from scenarios.study import Study
from scenarios.tables import History

CHARTED_DAYS = 6 * WEEK  # Of the reports.
SLOWEST_DAYS = 100  # A longer doubling or halving time is called level.
LEAST_SHARE = 0.0005  # Of income. A smaller cost would print as 0.0%.
ENOUGH_TESTS = 0.9  # The coverage from which a region is said to have all the tests that it can use.
SMALL_CHANCE = 0.15  # Of too few beds. Above it, the table gives odds of 1 in 5 or worse.
MOST_BANDS, SLIVER = 2, 0.05  # A sentence names the largest age bands, but none with less than that share.
TOO_EARLY = "The reports are too few to tell how fast this spreads. "
_PERIOD = "eight weeks"  # DAYS, in words.


def brief_of(study: Study, history: History | None, advised: Consequences, keep: Consequences) -> Brief:
    """`history` is as repaired."""
    situation = advised.situation
    catalogue, stated = situation.setup.catalogue, study.scenario.catalogue.in_force is not None
    wording = InContacts(situation) if catalogue is None else InMeasures(situation, catalogue, stated)
    return _Composer(study, history, situation, wording, Choice(ADVISED, advised), Choice(KEEP, keep)).brief()


@dataclass(frozen=True, eq=False)
class _Composer:
    study: Study
    history: History | None
    situation: Situation
    wording: Wording
    advised: Choice
    keep: Choice

    def brief(self) -> Brief:
        situation, decision, kind = self.situation, self.advised.decision, self.kind
        options = choices(situation, self.wording, self.advised, self.keep)
        deaths = "Deaths" if situation.deaths_follow is DEATHS else "Assumed deaths"
        against = "no change" if self.baseline is self.keep else "the advice"
        return Brief(
            date=situation.date,
            recommendation=TOO_EARLY * situation.belief.is_too_early
            + f"{capitalised(self.wording.recommendation(decision))}.",
            subject=(
                f"{self.study.scenario.title}: advice for the {counted(situation.window_days, 'day')} "
                f"from {day(situation.date)}"
            ),
            reasons=[*self.reasons(), *self.ages()],
            orders=[*self.wording.orders(decision), *self.loans(), *self.tests()],
            situation=[
                *self.patients(),
                *self.spread(),
                self.shortage(),
                *known_in_sentences(situation),
                *self.doubts(),
            ],
            options_title=f"Options over the next {_PERIOD}",
            headers=[
                f"{deaths} (90% interval)",
                f"Deaths against {against}",
                f"Peak {kind.word} patients",
                "Chance of too few beds",
                f"Cost against {against}",
            ],
            options=[self.option(one) for one in options],
            note="The chance is for the average resident's region. The costs of measures are assumptions."
            + " Money is in the currency of the income."
            * bool(situation.setup.costs.income and not situation.setup.costs.currency),
            chart=self.chart(options),
            changes=list(what_would_change(self.study, situation, self.wording, decision)),
        )

    @cached_property
    def kind(self) -> BedKind:
        """The kind of bed that will be the fuller."""

        def use(kind: BedKind) -> float:
            forecast = self.advised.ahead.patients[kind]
            return np.max(forecast.median.sum(axis=1) / np.maximum(forecast.beds.sum(axis=1), 1))

        return max(kinds_of(self.situation.setup), key=use)

    @cached_property
    def baseline(self) -> Choice:
        """The option that changes nothing today."""
        return (
            self.advised if self.wording.are_alike(self.advised.decision, self.keep.decision) else self.keep
        )

    def extra(self, choice: Choice, figure: str) -> float:
        return choice.figures[figure] - self.baseline.figures[figure]

    def price(self, days: float, period: int = DAYS) -> str | None:
        """The size of so many `days` of income over a `period`, unless that is next to nothing."""
        prices = self.situation.setup.costs
        if (share := abs(days) / period) < LEAST_SHARE:
            return None
        if prices.income is not None:
            return money(prices, abs(days) * prices.income / YEAR_DAYS * self.situation.population.sum())
        return f"{share:.{1 if share < 0.1 else 0}%} of income"

    def reasons(self) -> Iterator[str]:
        if self.advised.decision.failed:
            yield "The calculation failed. This is only the safest course, so ask for new advice."
        elif self.baseline is self.keep:
            setup, days = self.situation.setup, self.situation.window_days
            new, old = (
                income_lost(setup, one.decision.r, one.decision.measures) for one in (self.advised, self.keep)
            )
            own = self.spends(days * (new - old) @ setup.regions.weights, days)
            yield f"For its {days} days, this order {own}."
            deaths, cost = self.extra(self.advised, "deaths"), self.extra(self.advised, "cost_of_measures")
            lives = f"about {about(abs(deaths))} {'more' if deaths > 0 else 'fewer'} deaths"
            lives = lives if abs(deaths) >= 1.5 else "about as many deaths"
            plan = (
                f", with the {turn} orders that are planned later"
                if (turn := self.turn(self.advised))
                else ""
            )
            yield f"Over {_PERIOD}{plan}, it {self.spends(cost, DAYS)} and means {lives} than no change."
        yield sentences.purpose(self.situation)

    def spends(self, days: float, period: int) -> str:
        price = self.price(days, period)
        return f"{'costs an extra' if days > 0 else 'saves'} {price}" if price else "costs about the same"

    def loans(self) -> Iterator[Order]:
        borrowed = self.advised.decision.borrowed_beds
        if borrowed is not None and (borrowers := borrowed >= 0.5).any():
            where = places(self.situation, borrowers, FEW_LETTERS)
            yield Order(what=f"Lend {about(borrowed[borrowers].sum())} ICU beds", where=where)

    def tests(self) -> Iterator[Order]:
        situation, decision = self.situation, self.advised.decision
        if (cut := worth.worth_of_tests(situation, decision)) < worth.LEAST_WORTH:
            return
        tests, strategy = decision.mean_tests, situation.setup.testing.strategy
        order = np.argsort(-tests, kind="stable")
        most = order[: np.searchsorted(np.cumsum(tests[order]), tests.sum() / 2) + 1]
        takers = named([situation.regions[i] for i in most], FEW_LETTERS, "region")
        if worth.coverage(situation, decision).min() > ENOUGH_TESTS:
            where = "everywhere, for all who come forward"
        elif strategy == "on-demand":
            where = "in proportion to infections"
        elif strategy == "hubs":
            where = "in the testing hubs"
        else:
            where = f"mostly in {takers}, where a test spares the most restriction"
        where += f"; they are worth a {cut:.0%} cut in everybody's contacts"
        yield Order(what=f"Offer {about(tests.sum())} extra tests a day", where=where)

    def ages(self) -> Iterator[str]:
        if (table := outlook_by_age(self.advised.ahead)) is None:
            return
        bands = in_all(table)
        doses, deaths = (bands[name].nlargest(MOST_BANDS) for name in ("daily_doses", "deaths"))
        if (supply := bands["daily_doses"].sum()) >= 1:
            parts = [f"{about(one)} aged {age}" for age, one in doses.items() if one >= SLIVER * supply]
            including = f", including {listed(parts)}" * (len(bands) > 1)
            yield f"Each day, vaccinate {about(supply)} people{including}."
        if len(bands) > 1 and (dead := bands["deaths"].sum()) >= 1:
            parts = [f"{one / dead:.0%} aged {age}" for age, one in deaths.items() if one >= SLIVER * dead]
            yield f"Of those who die, expect {listed(parts)}."

    def patients(self) -> Iterator[str]:
        def held(kind: BedKind) -> str:
            patients, beds = (one.sum() for one in kind.load(self.situation))
            inferred = " (inferred, not counted)" * (
                self.history is not None and kind.census not in self.situation.reported
            )
            return f"about {about(patients)} {kind.word} patients{inferred} for {about(beds)} beds"

        beds = listed([held(kind) for kind in kinds_of(self.situation.setup)])
        shared = ", once other diseases have theirs" * bool(self.study.others)
        yield f"There are {beds} open to this disease{shared}."

    def spread(self) -> Iterator[str]:
        rt, date = self.keep.figures["rt_now"], self.situation.recent_rt.date
        days = np.log(2) / (float(generation_of(self.situation.setup.disease).growth(np.array(rt))) or 1e-9)
        pace = f"{'doubling' if days > 0 else 'halving'} every {counted(max(round(abs(days)), 1), 'day')}"
        if abs(days) > SLOWEST_DAYS or self.keep.figures["rt_low"] < 1 < self.keep.figures["rt_high"]:
            pace = "not clearly rising or falling"
        if date == self.situation.date:
            yield f"Infections are {pace}: each infected person infects about {rt:.1f} others."
        else:
            when = f"Around {date.day} {date:%B}"
            yield f"{when}, infections were {pace}: each infected person infected about {rt:.1f} others."
        if why := sentences.why_rt_differs(self.keep.ahead):
            yield f"With no change we expect {self.keep.figures['rt_next']:.1f} next, mostly because {why}."

    def shortage(self) -> str:
        short = np.any([one.median > one.beds for one in self.advised.ahead.patients.values()], axis=(0, 1))
        if short.any():
            where = places(self.situation, short, 2 * FEW_LETTERS)
            return f"Even with this advice, {where} will probably run short of beds."
        if self.advised.figures["chance_for_a_resident"] > SMALL_CHANCE:
            return "With this advice, there will probably be enough beds, but the risk is not small."
        return "With this advice, no region is likely to run short of beds."

    def doubts(self) -> Iterator[str]:
        situation = self.situation
        if self.history is None:
            yield "All this rests on one day's figures, with no history."
        elif (silent := np.any(list(sentences.silent(self.history, situation.setup).values()), axis=0)).any():
            yield f"Recent reports are missing for {places(situation, silent, FEW_LETTERS)}."
        if situation.deaths_follow is not DEATHS:
            yield "No deaths are reported, so their number is assumed."
        yield self.wording.today()

    def turn(self, choice: Choice) -> str | None:
        """Which way its plan goes after the first window, if that is worth saying."""
        r = choice.ahead.r @ self.situation.setup.regions.weights
        later, now = r.mean() / r[0] - 1, self.situation.previous_r @ self.situation.setup.regions.weights
        # A first step that goes against the whole would puzzle a reader, however slight its later turn.
        has_fewer_deaths = choice.figures["deaths"] < self.keep.figures["deaths"]
        is_said = abs(later) > NOTICEABLE or (r[0] > now and later < 0 and has_fewer_deaths)
        is_said |= r[0] < now and later > 0 and self.extra(choice, "cost_of_measures") < 0
        return ("looser" if later > 0 else "stricter") if is_said else None

    def option(self, choice: Choice) -> Option:
        figures = choice.figures
        deaths = self.extra(choice, "deaths")
        price = self.price(self.extra(choice, "cost_of_measures"))
        patients, today = choice.ahead.patients[self.kind].total()[1], self.kind.load(self.situation)[0].sum()
        then = f"; {turn} later on" if (turn := self.turn(choice)) else ""
        sign = "+" if self.extra(choice, "cost_of_measures") > 0 else "−"
        return Option(
            name=choice.name,
            is_advised=choice is self.advised,
            measures=capitalised(self.wording.briefly(choice.decision) + then),
            deaths=ranged(figures, "deaths", about),
            extra_deaths="same" if abs(deaths) < 0.5 else f"{'+' if deaths > 0 else '−'}{about(abs(deaths))}",
            # The forecast starts from an estimate of this morning, which must not read as a second count.
            peak=about(patients.max()) if patients.max() > max(patients[0], today) else "as today",
            chance=odds(figures["chance_for_a_resident"]),
            cost=sign + price if price else "same",
        )

    def chart(self, options: list[Choice]) -> Chart:
        advised = self.advised.ahead.patients[self.kind]
        low, _, high = advised.total()
        return Chart(
            title=f"{self.kind.title} patients in all regions",
            reported=[None if np.isnan(one) else one for one in self.reported().round(1)],
            medians=[one.ahead.patients[self.kind].total()[1].round(1).tolist() for one in options],
            low=low.round(1).tolist(),
            high=high.round(1).tolist(),
            beds=advised.beds.sum(axis=1).round(1).tolist(),
        )

    def reported(self) -> Array:
        """NaN on the days with no report, and where too few regions have one from the last week."""
        if self.history is None:
            return np.array([])
        census = self.history[self.kind.census.column]
        if self.kind == WARDS and self.situation.setup.has_icu_beds:
            census = census - self.history[ICU.census.column]
        days = pd.DataFrame(census, pd.date_range(end=self.history.last, periods=len(census)))
        days = days.reindex(pd.date_range(end=self.situation.date, periods=CHARTED_DAYS + WEEK))
        latest = days.ffill(limit=WEEK - 1)
        enough = latest.notna() @ self.situation.setup.regions.weights >= NEARLY_EVERYONE
        return latest.sum(axis=1).where(enough & days.notna().any(axis=1)).to_numpy()[WEEK - 1 :]
