"""What a book of plain loans pays for the rules that none of its loans use."""

import time
from random import Random

from benchmarks.figures import Figure
from events.codec.parsing import parse_fields
from events.values import to_day
from handlers.demo import everyday
from handlers.demo.borrowers import SampleBorrower
from lifecycle.engine.step import advance
from lifecycle.rules.rulebook import load_rulebook
from lifecycle.state.borrower import Borrower

BORROWERS = 400
LAST_DAY = to_day("2026-11-30")
_ROUNDS = 7
_SWITCHED_OFF = """
classification.lc_bill_joins_when_overdue = false
provisions = { unhedged = [], after_technical_write_off = "on_the_balance", cap_counts_non_fund = false }
income = { funded_interest_in_suspense = false, additional_finance_on_receipt = false }
restructuring = { default_adds_percent = 0, ratings_from = [], any_default_counts = false }
"""


def plain_borrowers(count):
    for number in range(count):
        everyday.ordinary(borrower := SampleBorrower(number, Random(number), LAST_DAY), 3)
        undone = {each["reverses"] for each in borrower.events if each["type"] == "reversal"}
        kept = [
            each for each in borrower.events if each["type"] != "reversal" and each["event_id"] not in undone
        ]
        yield borrower.borrower_id, [parse_fields(each, "benchmark", 0).event for each in kept]


def cpu_seconds(borrowers, rulebook):
    start = time.process_time()
    for borrower_id, events in borrowers:
        advance(Borrower(borrower_id), events, LAST_DAY, rulebook)
    return time.process_time() - start


def measure(folder, scale=1.0):
    (without := folder / "without.toml").write_text(_SWITCHED_OFF)
    borrowers = list(plain_borrowers(max(20, round(BORROWERS * scale))))
    rulebooks = load_rulebook(), load_rulebook(without)
    rounds = [[cpu_seconds(borrowers, rulebook) for rulebook in rulebooks] for _ in range(_ROUNDS)]
    on, off = map(min, zip(*rounds, strict=True))
    detail = f"{on:.2f} s of CPU against {off:.2f} s, the best of {_ROUNDS}"
    yield Figure("Plain loans, with the rarer rules on against off", on / off, detail, 1.03)
