"""The date and amount readers, against writers that share no code with them."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

from events.files.tables.amounts import marks_that_fit, read_amount, read_number
from events.files.tables.cells import Typed
from events.files.tables.dates import order_shown_by, read_date
from events.values import MOST_PAISE, to_day

INDIA = ZoneInfo("Asia/Kolkata")
days = st.dates(date(1970, 1, 2), date(2069, 12, 30))
orders = st.sampled_from(["day-first", "month-first"])
times = st.sampled_from(["", " 00:00", " 23:59:59", "T09:30:00.123456", " 12:00:00 AM", " 1:05 pm"])
paise = st.integers(0, MOST_PAISE) | st.integers(0, 10**7)


@given(days, orders, st.sampled_from("/-."), st.booleans(), st.booleans(), times)
def test_a_date_in_figures_reads_back_and_never_shows_the_other_order(day, order, by, padded, short, time):
    first, second = (day.day, day.month) if order == "day-first" else (day.month, day.day)
    width = 2 if padded else 1
    text = f"{first:0{width}}{by}{second:0{width}}{by}{day:{'%y' if short else '%Y'}}{time}"
    assert read_date(text, order, INDIA) == day.isoformat()
    assert order_shown_by(text) == (order if day.day > 12 else None if day.day == day.month else "either")


@given(days, orders, st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d-%b-%y", "%d %B %Y", "%a, %b %d, %Y"]), times)
def test_a_date_that_shows_its_month_reads_the_same_in_either_order(day, order, form, time):
    assert read_date(f"{day:{form}}{time}", order, INDIA) == day.isoformat()


@given(days, st.sampled_from(["", ".0", ".999"]))
def test_a_serial_counts_from_the_spreadsheets_day_zero(day, part):
    assert read_date(f"{(day - date(1899, 12, 30)).days}{part}", "day-first", INDIA) == day.isoformat()


@given(st.datetimes(datetime(1971, 1, 1), datetime(2099, 1, 1)), st.integers(-48, 56))
def test_one_moment_is_one_business_day_in_whatever_zone_it_is_written(moment, quarters):
    written = moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(minutes=15 * quarters))).isoformat()
    assert read_date(written, "day-first", INDIA) == (moment + timedelta(minutes=330)).date().isoformat()


def written_amount(number, grouping, mark):
    whole, sizes, groups = str(number // 100), iter([3] + [2 if grouping == "Indian" else 3] * 9), []
    while whole:
        size = len(whole) if grouping is None else next(sizes)
        whole, groups = whole[:-size], [whole[-size:], *groups]
    by, at = ",." if mark == "point" else ".,"
    return f"{by.join(groups)}{at}{number % 100:02}"


@given(
    paise,
    st.sampled_from(["Indian", "Western", None]),
    st.sampled_from(["point", "comma"]),
    st.sampled_from(["{}", "₹{}", "₹ {}", "Rs.{}", "Rs. {}/-", "INR {}", "{} INR"]),
    st.sampled_from(
        [("{}", 1, ""), ("-{}", -1, ""), ("({})", -1, ""), ("{} Dr", 1, "dr"), ("{}CR", 1, "cr")]
    ),
)
def test_an_amount_reads_back_to_the_paisa_and_shows_its_own_mark(number, grouping, mark, currency, signed):
    sign, times, side = signed
    text = sign.format(currency.format(written_amount(number, grouping, mark)))
    assert read_amount(text, mark) == (number * times, side)
    assert marks_that_fit(text) == (mark,)


@given(st.integers(0, 10**12), st.integers(0, 10**8))
def test_a_spreadsheets_sum_is_read_without_its_noise(first, second):
    assert read_amount(Typed(repr(first / 100 + second / 100))).paise == first + second


@given(st.integers(0, 10**12), st.sampled_from([10**3, 10**5, 10**7]))
def test_an_amount_in_lakh_or_crore_is_exact(number, unit):
    assert read_amount(f"{Decimal(number) / 100 / unit:f}", unit=unit).paise == number
    assert read_amount(Typed(repr(number / 100 / unit)), unit=unit).paise == number


@given(st.integers(0, 10**12), st.integers(1, 9))
def test_a_tenth_of_a_paisa_is_never_taken_for_noise(number, tenths):
    text = f"{number // 100}.{number % 100:02}{tenths}"
    with suppress(ValueError):
        raise AssertionError(read_amount(text))
    assert read_amount(Typed(text), rounds=True).paise == number + (tenths >= 5)


@given(st.text("0123456789 ,./-:+()eETZ%'₹RsDrCjanPM\u0967\xb2", max_size=24) | st.text(max_size=12))
def test_any_text_is_read_or_refused_with_a_reason(text):
    order_shown_by(text), marks_that_fit(text)
    with suppress(ValueError):
        assert to_day(read_date(text, "day-first", INDIA))
    with suppress(ValueError):
        assert abs(read_amount(text).paise) <= MOST_PAISE
    with suppress(ValueError):
        assert read_number(text) >= 0
