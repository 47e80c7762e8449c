"""The benchmarks' books: microloans repaid monthly, as JSON Lines in the order of their dates."""

import json
from datetime import date

from events.models.base import Terms
from events.values import decimal_text, iso
from lifecycle.ledgers.contract import level_instalments

START = date(2023, 1, 1)
DUE_DAYS = 28
PRINCIPAL_PAISE = 50_000_00


def day(month, day_of_month=1):
    """Months count from `START`, and may be negative."""
    years, month = divmod(month, 12)
    return date(START.year + years, month + 1, day_of_month).isoformat()


def terms(due_day, instalments, month=0):
    return {"annual_rate": "22", "instalments": instalments, "first_due": day(month + 1, due_day)}


def dues(due_day, instalments, month=0):
    return level_instalments(Terms.model_validate(terms(due_day, instalments, month)), PRINCIPAL_PAISE)


def opening(number, due_day, instalments, month=0, borrower=None):
    return {
        "event_id": f"O{number:08}",
        "type": "account_opened",
        "date": day(month, due_day),
        "account_id": f"L{number:08}",
        "borrower_id": borrower or f"B{number:08}",
        "principal": decimal_text(PRINCIPAL_PAISE),
        "terms": terms(due_day, instalments, month),
        "sector": "microfinance",
        "branch": f"Branch {number % 20}",
        "product": "Microloan",
    }


def repayment(number, due, late_days=0):
    return {
        "event_id": f"R{due.day}-{number:08}",
        "type": "repayment",
        "date": iso(due.day + late_days),
        "account_id": f"L{number:08}",
        "amount": decimal_text(due.total_paise),
    }


def due_day_of(number):
    return number % DUE_DAYS + 1


def microloans(accounts, months, instalments=36, due_day=due_day_of, late_days=5):
    """Each loan's opening and first `months` repayments. One payment in 25 is late."""
    on_day = {}
    for number in range(accounts):
        on_day.setdefault(due_day(number), []).append(number)
    for each, numbers in sorted(on_day.items()):
        yield from (opening(number, each, instalments) for number in numbers)
    schedules = {each: dues(each, instalments) for each in on_day}
    for month in range(months):
        for each, numbers in sorted(on_day.items()):
            due = schedules[each][month]
            yield from (repayment(n, due, late_days * ((n // DUE_DAYS + month) % 25 == 0)) for n in numbers)


def write(path, events):
    """Returns how many events were written."""
    count = 0
    with path.open("w") as file:
        for event in events:
            file.write(json.dumps(event) + "\n")
            count += 1
    return count
