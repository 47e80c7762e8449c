"""Recovery in the day-by-day model: its clocks, and what it does to class and provision.

`add_random_recovery` gives a random book steps of every process, settlements and sales.
"""

from datetime import date, timedelta
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

from lifecycle.rules.rulebook import load_rulebook
from tests.model import directions
from tests.model.money import add_months, day_of, paise
from tests.model.recovery_processes import MARKS, PROCESSES
from tests.support.story import days_after

KINDS = ["recovery_step", "settlement_cancelled", "settlement_agreed", "npa_sold"]
ONE_DAY = timedelta(1)
VALUED = {"current_assets": "stock_statement", "unlisted_shares": "shares_valued", "listed_shares": None}
SUITS = {
    "civil_suit": "suit_filed",
    "tribunal_application": "suit_filed",
    "dismissed": "suit_ended",
    "withdrawn": "suit_ended",
}


@cache
def steps_of(process):
    """The order of steps is read from the rulebook. The lengths of the clocks are the model's own."""
    return load_rulebook().editions[-1].recovery.processes[process].steps


class Recovery:
    def __init__(self, borrower):
        self.borrower = borrower
        self.cases = {}  # the clocks of each open case, by process and account
        self.taken = {}  # and its steps
        self.marks = {}  # since when
        self.settlements = {}
        self.moratorium_days = []

    def owing(self, account_id=None):
        return [
            each for each in self.borrower.accounts.values() if each.owes and account_id in (None, each.id)
        ]

    @property
    def bars_resolution(self):
        return bool(self.marks.keys() & {"wilful", "red_flag", "insolvent"})

    def floor(self, account):
        """The least provision, as a share of the outstanding."""
        listed = directions.wilful_directors_share(account) if "wilful_director" in self.marks else 0
        return max(listed, self.floor_on_new_finance(account))

    def floor_on_new_finance(self, account):
        sanctioned = day_of(account.opening.get("sanctioned_on")) or account.opened_on
        if sanctioned >= self.marks.get("non_cooperative", date.max) and not account.is_npa:
            return Fraction(
                self.borrower.rules["substandard"]["secured" if account.secured else "unsecured"], 100
            )
        return 0

    def apply(self, event, day):
        account = self.borrower.accounts.get(event.get("account_id"))
        if event["type"] == "recovery_step":
            for name, (process, sets, _) in MARKS.items():
                if event["process"] == process and event["step"] in sets.split():
                    self.marks.setdefault(name, day)
            if event["step"] == "fraud_declared":
                for each in [account] if account else self.owing():
                    if not each.shut:
                        each.fraud_on = each.fraud_on or day
        elif event["type"] == "settlement_cancelled":
            self.end_settlement(account)
        elif event["type"] == "settlement_agreed" and account.owes:
            dues = [(day_of(each["date"]), paise(each["amount"])) for each in event["payments"]]
            self.settlements[account.id] = SimpleNamespace(
                on=day, dues=dues, paid=0, advance=account.advance(True)
            )
            restructured = day if dues[-1][0] > add_months(day, 3) else None
            account.settling_npa = account.npa["date"] if account.is_npa else restructured

    def end_settlement(self, account):
        self.settlements.pop(account.id, None)
        account.settling_npa = None

    def after_money(self, day, events):
        for name, deal in list(self.settlements.items()):
            account = self.borrower.accounts[name]
            if deal.paid < sum(amount for on, amount in deal.dues if on < day):
                self.end_settlement(account)
                continue
            receipts = [e for e in events if e["type"].endswith("payment") and e["account_id"] == name]
            deal.paid += sum(paise(each["amount"]) for each in receipts)
            if account.owes and deal.paid >= sum(amount for _, amount in deal.dues):
                account.written_off += max(0, deal.advance - deal.paid)
                account.shut = True
            if not account.owes:
                self.end_settlement(account)
        for event in sorted(events, key=lambda event: event["event_id"]):
            if event["type"] == "npa_sold" and (account := self.borrower.accounts[event["account_id"]]).owes:
                on_the_books, price = account.advance(True) * account.is_open, paise(event["price"])
                account.recovered += max(0, price - on_the_books) * bool(account.written_off_on)
                account.written_off += max(0, on_the_books - price)
                account.shut = True
                self.end_settlement(account)

    def end_day(self, day, events):
        for process, account_id, step, event in self.steps_in(events):
            self.take(process, account_id, step, event, day)
        for (name, account_id), clocks in list(self.cases.items()):
            process, accounts = PROCESSES[name], self.owing(account_id)
            cured = name == "follow_up" and not any(each.money.overdue_since(day) for each in accounts)
            if cured or not (accounts or process.outlives_the_debt or not self.borrower.accounts):
                clocks["dormant"] = None
                if cured and accounts:
                    del self.cases[name, account_id]
            elif "dormant" not in clocks:
                self.tick(name, account_id, clocks, day)
        if "moratorium" in self.marks:
            self.moratorium_days.append(day)

    def steps_in(self, events):
        found = []
        for event in events:
            process, account_id = event.get("process"), event.get("account_id")
            if event["type"] == "recovery_step":
                names = [account_id] if account_id else self.reached(process, event["step"])
                for name in [None] if PROCESSES[process].of_borrower else names:
                    found.append((process, name, event["step"], event))
                    if process == "suit" and event["step"] in SUITS:
                        found.append(("limitation", name, SUITS[event["step"]], {}))
                continue
            stands_for = {
                "fraud_reported": ("red_flag", None, "fraud_declared"),
                "plan_implemented": ("msme_cap", None, "implemented"),
                "security_valued": (
                    "revaluation",
                    account_id,
                    VALUED.get(event.get("kind"), "property_valued"),
                ),
            }.get(event["type"])
            if stands_for and stands_for[2] and "dormant" not in self.cases.get(stands_for[:2], ["dormant"]):
                found.append((*stands_for, {}))
        return sorted(
            found, key=lambda each: (each[1] is not None, each[2] in PROCESSES[each[0]].closers.split())
        )

    def reached(self, process, step):
        """The accounts to which a step of the whole borrower goes."""
        every, after = [each.id for each in self.owing()], set(steps_of(process)[step].after)
        begun = [name for name in every if after and (process, name) in self.cases]
        return [name for name in begun if after & self.taken[process, name]] or begun or every

    def take(self, name, account_id, step, event, day):
        process, is_new = PROCESSES[name], (name, account_id) not in self.cases
        clocks = self.cases.setdefault((name, account_id), {})
        clocks.pop("dormant", None)
        earlier = set() if is_new else self.taken[name, account_id]
        self.taken[name, account_id] = earlier - set(steps_of(name)[step].undoes) | {step}
        if name == "limitation":
            self.limitation(clocks, self.borrower.accounts[account_id], step, is_new, day)
        for label, rule in process.clocks.items():
            clock = clocks.get(label)
            if clock and step == rule.extend[0] and clock.running:
                longest = rule.extend[1](clock.start) + timedelta(clock.paused)
                clock.due = min(longest, day_of(event.get("until")) or longest)
            starts = step in rule.starts.split() and (rule.again or not (clock and clock.running))
            if (starts or (is_new and not rule.starts)) and day >= rule.since and self.fits(rule, name):
                clocks[label] = clock = new_clock(day, rule.length)
            if clock and step in rule.stops.split():
                clock.running = False
        for mark, (owner, _, lifts) in MARKS.items():
            if owner == name and step in lifts.split():
                self.marks.pop(mark, None)
        if step in process.closers.split():
            del self.cases[name, account_id]

    def fits(self, rule, name):
        stated = [e["aggregate_exposure"] for _, e in self.borrower.profiles if "aggregate_exposure" in e]
        ours = sum(each.outstanding() + each.facility.undevolved() * each.is_open for each in self.owing())
        return not rule.when or rule.when(paise(stated[-1]) if stated and name == "msme_cap" else ours)

    def limitation(self, clocks, account, step, is_new, day):
        if is_new and (clock := self.from_default(account, day)):
            clocks["expiry"] = clock
        clock = clocks.get("expiry")
        if step in ("acknowledged", "part_payment") and (not clock or (clock.running and day <= clock.due)):
            clocks["expiry"] = new_clock(day, PROCESSES["limitation"].clocks["expiry"].length)
        elif clock and step == "suit_ended":
            clock.running = True

    def from_default(self, account, day):
        if not (since := account.money.overdue_since(day)):
            return None
        clock = new_clock(since, PROCESSES["limitation"].clocks["expiry"].length)
        for stood_still in self.moratorium_days:
            clock.due += ONE_DAY * (since <= stood_still <= clock.due)
        return clock

    def tick(self, name, account_id, clocks, day):
        process = PROCESSES[name]
        for label, clock in clocks.items():
            if process.pauses and "moratorium" in self.marks:
                if clock.due >= day:
                    clock.due, clock.paused = clock.due + ONE_DAY, clock.paused + 1
                continue
            start = None
            if name == "follow_up":
                money = self.borrower.accounts[account_id].money
                start = money.overdue_since(day)
            elif (name, label) == ("wilful_default", "declared") and self.borrower.npa:
                start = self.borrower.npa["date"]
            if start and start != clock.start:
                clock.start, clock.due = start, process.clocks[label].length(start)

    def deadlines(self, day):
        """The process, the clock, the account and the last day of each running clock."""
        found, stayed = set(), "moratorium" in self.marks
        for (name, account_id), clocks in self.cases.items():
            if "dormant" not in clocks and not (stayed and PROCESSES[name].pauses):
                for label, clock in clocks.items():
                    if clock.running and not (PROCESSES[name].clocks[label].wait and day > clock.due):
                        found.add((name, label, account_id, clock.due.isoformat()))
        for account in self.owing() if self.borrower.npa and not stayed else ():
            clock = self.from_default(account, day)
            tracked = "expiry" in self.cases.get(("limitation", account.id), ())
            if clock and not tracked and 0 <= (clock.due - day).days <= 180:
                found.add(("limitation", "expiry", account.id, clock.due.isoformat()))
        for name, deal in self.settlements.items():
            owed = [on for on, _ in deal.dues if deal.paid < sum(a for by, a in deal.dues if by <= on)]
            found.add(("settlement", "payment", name, owed[0].isoformat()))
        return found


def new_clock(start, length):
    return SimpleNamespace(start=start, due=length(start), running=True, paused=0)


GAPS = (1, 1, 5, 7, 8, 14, 15, 16, 21, 22, 30, 31, 60, 61, 90)
# The model follows a settlement's write-off only on a loan whose balance nothing else moves.
LEAVE_THE_BALANCE = {
    "account_opened",
    "repayment",
    "prepayment",
    "security_valued",
    "recovery_step",
    "loss_identified",
    "fraud_reported",
    "dpd_reported",
}


def add_random_recovery(events, random):
    """Adds to a book's events. A borrower takes at most one step a day, with some left out or repeated."""
    openings = [event for event in events if event["type"] == "account_opened"]

    def add(kind, day, **fields):
        events.append({"event_id": f"R{len(events):04}", "type": kind, "date": day, **fields})

    for borrower in sorted({opening["borrower_id"] for opening in openings}):
        own, used = [each for each in openings if each["borrower_id"] == borrower], set()
        for name in random.choices(
            [*PROCESSES, "insolvency", "sarfaesi", "non_cooperative"], k=random.randint(1, 6)
        ):
            opening = random.choice(own)
            who = (
                {"account_id": opening["account_id"]} if random.random() < 0.7 else {"borrower_id": borrower}
            )
            day = days_after(opening["date"], random.randint(0, 450))
            extensions = {clock.extend[0] for clock in PROCESSES[name].clocks.values()}
            for step in random.choice(PROCESSES[name].paths).split():
                for _ in range(random.choices((0, 1, 2), (2, 16, 1))[0]):
                    while (day := days_after(day, random.choice(GAPS))) in used:
                        pass
                    used.add(day)
                    dated = step in extensions and random.random() < 0.6
                    until = {"until": days_after(day, random.choice(GAPS))} if dated else {}
                    add("recovery_step", day, **who, process=name, step=step, **until)
        for opening in own:
            who = {"account_id": opening["account_id"]}
            day = days_after(opening["date"], random.randint(100, 600))
            plain = (
                opening.get("tracking") != "reported" and opening.get("facility", "term_loan") == "term_loan"
            )
            kinds = {each["type"] for each in events if each.get("account_id") == opening["account_id"]}
            if plain and kinds <= LEAVE_THE_BALANCE and random.random() < 0.8:
                _add_settlement(add, random, who, day)
            if random.random() < 0.1:
                add(
                    "npa_sold", days_after(day, random.choice(GAPS)), **who, price=random.choice((500, 30000))
                )
    return events


def _add_settlement(add, random, who, day):
    offsets = random.choice(((0,), (20,), (0, 30, 60), (0, 92), (5, 200)))
    payments = [{"date": days_after(day, days), "amount": random.choice((700, 3000))} for days in offsets]
    add("settlement_agreed", day, **who, payments=payments, approved_by="board")
    for payment in payments:
        paid_on = days_after(payment["date"], random.choices((0, -1, 1), (8, 1, 1))[0])
        add("repayment", paid_on, **who, amount=payment["amount"] - (random.random() < 0.1))
    if random.random() < 0.1:
        add("settlement_cancelled", days_after(day, 10), **who)
