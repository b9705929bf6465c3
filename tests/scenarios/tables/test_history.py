"""The history's calendar, sums and joins."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scenarios.tables import repair

NAN = np.nan
ONE = "region,population,icu_beds\nNorth,100000,10\n"


def table(columns, *rows):
    """A history in July 2020; each row begins with its day of the month."""
    return f"date,{columns}\n" + "".join(f"2020-07-{row}\n" for row in rows)


def test_blanks_and_missing_days_are_not_zeros(load):
    history = load(ONE, history=table("new_cases", "01,5", "02,", "04,0")).history
    assert_array_equal(history["new_cases"].ravel(), [5, NAN, NAN, 0])


def test_running_totals(load):
    rows = ("01,North,50", "02,North,", "03,North,58", "02,South,0", "03,South,4")
    history = load(history=table("region,total_cases", *rows)).history
    assert_array_equal(history["new_cases"], [[NAN, NAN], [NAN, 0], [8, 4]])
    assert_array_equal(history.before("new_cases"), [50, 0])


def test_nothing_after_until_is_looked_at(load):
    until = dt.date(2020, 7, 3)
    rows = ("01,North,5", "01,South,", "02,North,7")
    later = ("04,North,9", "04,South,30")
    nonsense = ("05,Atlantis,1", "05,North,many", "04,North,-8")
    alone = load(history=table("region,total_cases", *rows), until=until)
    followed = load(history=table("region,total_cases", *rows, *later, *nonsense), until=until)
    cut = load(history=table("region,total_cases", *rows, *later)).history.until(until)
    assert followed.notes[0].kind == "later" and followed.notes[1:] == alone.notes
    for history in (alone.history, followed.history, cut):
        assert history.last == until
        assert_array_equal(history["new_cases"], [[NAN, NAN], [2, NAN], [NAN, NAN]])
        assert_array_equal(history.before("new_cases"), [5, 0])


@pytest.mark.parametrize(
    "given",
    [
        (table("new_cases", "12,70", "19,140"), {"week": "ending"}),
        (table("new_cases", "06,70", "13,140"), {"week": "starting"}),
        ("week_ending,new_cases\n2020-07-12,70\n2020-07-19,140\n", {"columns": {"date": "week_ending"}}),
        "date,new_cases\n2020-W28,70\n2020-W29,140\n",
    ],
)
def test_a_weekly_count_stays_on_the_last_day_of_its_week(load, given):
    history, _ = repair(load(ONE, history=given).history)
    assert history.first == dt.date(2020, 7, 6)
    assert_array_equal(history["new_cases"].ravel(), [NAN] * 6 + [70] + [NAN] * 6 + [140])
    assert_array_equal(history.periods("new_cases")[6::7], 7)


def test_a_week_that_ends_after_until_is_not_seen(load):
    given = (table("new_cases", "06,70", "13,140"), {"week": "starting"})
    history, _ = repair(load(ONE, history=given, until=dt.date(2020, 7, 14)).history)
    assert_array_equal(history["new_cases"].ravel(), [NAN] * 6 + [70] + [NAN] * 2)


def test_a_total_that_lacks_a_part_is_blank(load):
    rows = ("01,a,10,1", "01,b,20,2", "02,a,11,1", "03,a,12,", "03,b,22,2")
    history = load(ONE, history=(table("town,total_cases,tests", *rows), {"sum_over": "town"})).history
    assert_array_equal(history["total_cases"].ravel(), [30, NAN, 34])
    assert_array_equal(history["tests"].ravel(), [3, 1, NAN])


def test_a_region_that_changes_its_name(load, refusal):
    text = table("region,total_cases", "01,Northe,10", "02,North,12", "03,North,15")
    assert 'rename = { "Northe" = "North" }' in refusal(ONE, history=text)
    assert_array_equal(
        load(ONE, history=text, rename={"Northe": "North"}).history["new_cases"].ravel(), [NAN, 2, 3]
    )


def test_files_are_joined_across_columns_and_periods(load):
    files = [
        table("new_cases", "01,5", "02,6"),
        table("new_cases", "02,6", "03,7"),
        table("icu_patients", "02,1"),
    ]
    history = load(ONE, history=files).history
    assert_array_equal(
        np.hstack([history["new_cases"], history["icu_patients"]]), [[5, NAN], [6, 1], [7, NAN]]
    )


def test_a_repeated_row_counts_once(load):
    tables = load(ONE, history=table("new_cases", "01,5", "01,5", "01,"))
    assert tables.history["new_cases"].item() == 5
    assert "2 repeated rows" in str(tables.notes[0])


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (
            "date,region,new_cases\n2020-03-01,North,1\n2020-07-01,North,1\n",
            'no row of new_cases for "South"',
        ),
        (
            table("region,new_cases", "01,North,1", "01,North,2"),
            'row 3: new_cases of "North" on 2020-07-01 is 2',
        ),
        (table("region,new_cases", "01,North,70", "08,North,70"), 'week = "starting"'),
        (
            (table("region,new_cases", "01,North,7", "02,North,7"), {"week": "ending"}),
            "not whole weeks apart",
        ),
        (table("region,cases", "01,North,1"), 'columns = { new_cases = "cases" }'),
        (table("North,South", "01,1,1"), 'new_cases = "{region}"'),
        ((table("North,Sout", "01,1,1"), {"columns": {"new_cases": "{region}"}}), 'Did you mean "South"?'),
        ((table("region,n", "01,North,1"), {"columns": {"newcases": "n"}}), 'Did you mean "new_cases"?'),
        (
            (table("North_n,South_n", "01,1,1", "02,1,x"), {"columns": {"new_cases": "{region}_n"}}),
            'row 3, column "South_n": "x" is not a number',
        ),
        (table("region,icu_beds", "01,North,1", "01,South,1"), "there are no cases"),
        (table("region,total_cases", "01,North,1", "01,South,-1"), "which is negative"),
        (table("region,new_cases", "01,North,100001", "01,South,1"), "more than its population"),
        (
            [table("region,new_cases", "01,North,1"), table("region,total_cases", "01,South,1")],
            "one way in all",
        ),
    ],
)
def test_doubtful_histories_are_refused(refusal, history, message):
    assert message in refusal(history=history)


def test_daily_counts_do_not_pass_for_totals(refusal):
    rows = [f"{day:02},{50 + day % 2}" for day in range(1, 30)]
    assert "read them as new_cases" in refusal(ONE, history=table("total_cases", *rows))


def test_a_history_that_begins_too_late(refusal):
    said = refusal(ONE, history=table("new_cases", "02,1"), until=dt.date(2020, 7, 1))
    assert "no row is dated 2020-07-01 or earlier" in said
