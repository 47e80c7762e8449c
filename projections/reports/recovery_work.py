"""Work lists for a recovery team, worked out on reading so that an account with no case stores nothing."""

from collections.abc import Iterator

from events.rows import Row, money
from events.values import Day, iso, iso_or_none
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery import designations, limitation
from lifecycle.recovery.debts import dues_paise, exposure_paise, is_msme, is_quick_mortality, owing
from lifecycle.rules.recovery import FOLLOW_UP, LIMITATION
from lifecycle.state.borrower import Account, Borrower
from lifecycle.state.machines import SMA_2
from lifecycle.state.records import OPEN, History
from lifecycle.state.recovery import RecoveryCase
from projections.reading import recovery
from projections.reading.positions import Filter
from projections.reading.recovery import LoadedBorrower
from projections.reports.base import Report, ReportRequest, borrower_row, one_of
from projections.storage.store import Db

_NPA = Filter(asset_class="npa")


def _npas(db: Db, asked: ReportRequest) -> Iterator[LoadedBorrower]:
    return asked.borrowers(db, recovery.with_accounts(db, asked.as_of, only=_NPA))


def _row(asked: ReportRequest, known: LoadedBorrower, account: Account) -> Row:
    return {
        "as_of": iso(asked.as_of),
        **asked.segment(getattr(account, asked.by) if asked.by else ""),
        "account_id": account.account_id,
        "borrower_id": known.state.borrower_id,
        "name": known.name,
        "asset_class": account.asset_class,
    }


def _cases(borrower: Borrower, process: str, account_id: str | None = None) -> list[RecoveryCase]:
    cases = borrower.recovery.cases if borrower.recovery else []
    return [case for case in cases if (case.process, case.account_id) == (process, account_id)]


def cases(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, processes = asked.as_of, asked.rulebook.on(asked.as_of).recovery.processes
    only = (
        one_of("process", asked.options["process"], sorted(processes)) if "process" in asked.options else None
    )
    for known in asked.borrowers(db, recovery.with_cases(db, day)):
        if (record := known.state.recovery) is None:
            continue
        for case in sorted(record.cases, key=lambda c: (c.process, c.account_id or "", c.reference or "")):
            if only not in (None, case.process) or (case.ended_on or day) < asked.since:
                continue
            paused = case.ended_on is None and processes[case.process].pauses and bool(record.moratorium(day))
            running = [
                (clock.due_on, name)
                for name, clock in case.clocks.items()
                if not (clock.met or paused or case.ended_on)
                and (clock.due_on >= day or processes[case.process].clocks[name].binds_the_lender)
            ]
            due_on, clock_name = min(running) if running else (None, None)
            yield {
                "as_of": iso(day),
                "process": case.process,
                "borrower_id": known.state.borrower_id,
                "name": known.name,
                "account_id": case.account_id,
                "reference": case.reference,
                "state": case.state,
                "suspended": paused,
                "opened_on": iso(case.opened_on),
                "ended_on": iso_or_none(case.ended_on),
                "step": case.last_step,
                "step_on": iso(case.last_step_on),
                "next_clock": clock_name,
                "due_on": iso_or_none(due_on),
                "days_left": None if due_on is None else due_on - day,
                "detail": " ".join(each.text for each in case.defects if each.day >= case.opened_on) or None,
            }


def follow_up(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, rules = asked.as_of, asked.rulebook.on(asked.as_of).recovery
    ladder = rules.processes[FOLLOW_UP].clocks if FOLLOW_UP in rules.processes else {}
    for known in asked.borrowers(db, recovery.overdue(db, day)):
        suspended = bool(known.state.recovery and known.state.recovery.moratorium(day))
        for account in owing(known.state):
            if account.status != OPEN or (since := account.ledger.count()[0]) is None:
                continue
            open_cases = [c for c in _cases(known.state, FOLLOW_UP, account.account_id) if c.ended_on is None]
            taken = {name for case in open_cases for name in case.taken}
            rungs = sorted(
                (rule.end(since, rules.calendar), name)
                for name, rule in ladder.items()
                if taken.isdisjoint(rule.met_by)
            )
            # The highest rung that is due stands for those below it.
            due = [rung for rung in rungs if rung[0] <= day][-1:] or rungs[:1]
            due_on, step = due[0] if due and not suspended else (None, None)
            yield {
                **_row(asked, known, account),
                "dpd": account.ledger.dpd(day),
                "overdue": money(account.ours(account.ledger.overdue_paise)),
                "last_step": open_cases[0].last_step if open_cases else None,
                "step": step,
                "due_on": iso_or_none(due_on),
                "days_left": None if due_on is None else due_on - day,
                "suspended": suspended,
            }


def limitation_dates(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day = asked.as_of
    for known in asked.borrowers(db, recovery.with_accounts(db, day, only=_NPA, or_cases=True)):
        today = BorrowerDay(known.state, day, (), asked.rulebook, History())
        if known.state.recovery:
            designations.give_back_paused_days(today, known.state.recovery)
        for account in owing(known.state):
            listed = account.is_npa or _cases(known.state, LIMITATION, account.account_id)
            if listed and (last_day := limitation.last_day(today, account)):
                yield {
                    **_row(asked, known, account),
                    "dues": money(account.ours(dues_paise(account))),
                    "due_on": iso(last_day),
                    "days_left": last_day - day,
                    "time_barred": last_day < day,
                }


def revaluation(db: Db, asked: ReportRequest) -> Iterator[Row]:
    months = asked.rulebook.on(asked.as_of).recovery.lists.revaluation_months
    for known in _npas(db, asked):
        for account in owing(known.state):
            for security in sorted(account.securities, key=lambda security: security.kind or ""):
                life = months.get(security.kind or "other")  # type: ignore[call-overload]
                if not (account.is_npa and security.value_paise and life):
                    continue
                valued_on = security.valued_on
                if security.kind == "current_assets" and account.working_capital:
                    valued_on = max(valued_on, account.working_capital.stock_statement_on or 0)
                due_on = add_months(valued_on, life)
                yield {
                    **_row(asked, known, account),
                    "kind": security.kind,
                    "value": money(account.ours(security.value_paise)),
                    "valued_on": iso(valued_on),
                    "due_on": iso(due_on),
                    "days_left": due_on - asked.as_of,
                }


def early_warnings(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, signal_days = asked.as_of, asked.rulebook.on(asked.as_of).recovery.lists.signal_days
    for known in asked.borrowers(db, recovery.overdue(db, day, list(signal_days), or_cases=True)):
        signals: list[tuple[Day, str, str | None]] = [
            (taken.day, name, None)
            for case in _cases(known.state, "early_warning")
            for name, taken in case.taken.items()
            if case.ended_on is None and name != "reviewed"
        ]
        for account in owing(known.state):
            days = signal_days.get(account.facility)  # type: ignore[call-overload]
            if days and not account.is_npa and (dpd := account.ledger.dpd(day)) >= days:
                name = "devolvement_unpaid" if account.facility == "non_fund" else "often_overdrawn"
                signals.append((day - dpd + days, name, account.account_id))
        for since, name, account_id in sorted(signals, key=lambda signal: signal[:2]):
            yield {**borrower_row(known, day), "account_id": account_id, "signal": name, "since": iso(since)}


def msme_referrals(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, lists = asked.as_of, asked.rulebook.on(asked.as_of).recovery.lists
    for known in asked.borrowers(db, recovery.with_accounts(db, day, only=Filter(asset_class=SMA_2))):
        state, exposure = known.state, exposure_paise(known.state)
        since = min((each.class_since for each in owing(state) if each.asset_class == SMA_2), default=None)
        if since is None or not is_msme(state, day) or exposure > lists.msme_up_to:
            continue
        if not any((case.ended_on or day) >= since for case in _cases(state, "msme_cap")):
            by_committee = exposure > lists.msme_committee_above
            yield {
                **borrower_row(known, day),
                "since": iso(since),
                "refer_to": "committee" if by_committee else "branch",
            }


def quick_mortality(db: Db, asked: ReportRequest) -> Iterator[Row]:
    for known in _npas(db, asked):
        for account in owing(known.state):
            if account.npa_date and is_quick_mortality(asked.rulebook.on(asked.as_of).recovery, account):
                yield {
                    **_row(asked, known, account),
                    "sanctioned_on": iso(account.sanctioned_on),
                    "npa_date": iso(account.npa_date),
                    "days_to_npa": account.npa_date - account.sanctioned_on,
                    "npa_source": account.npa_source,
                    "dues": money(account.ours(dues_paise(account))),
                }


def staff_accountability(db: Db, asked: ReportRequest) -> Iterator[Row]:
    day, least = asked.as_of, asked.rulebook.on(asked.as_of).recovery.lists.accountability_exposure
    for known in _npas(db, asked):
        state, accounts = known.state, [each for each in owing(known.state) if each.npa_date]
        since = min((each.npa_date or day for each in accounts), default=day)
        reviews = [case for case in _cases(state, "staff_accountability") if (case.ended_on or day) >= since]
        # Microfinance is examined by cluster, and not loan by loan.
        quick = any(
            is_quick_mortality(asked.rulebook.on(asked.as_of).recovery, each)
            and each.sector != "microfinance"
            for each in accounts
        )
        large = sum(dues_paise(each) + each.non_fund_paise for each in owing(state)) >= least
        grounds = [name for name, met in (("quick mortality", quick), ("size", large)) if met]
        if accounts and grounds and not any(case.ended_on for case in reviews):
            yield {
                **borrower_row(known, day),
                "grounds": ", ".join(grounds),
                "state": reviews[0].state if reviews else "due",
            }


REPORTS = (
    Report("recovery-cases", "Recovery cases", cases, splits=False, options={"process": "only this process"}),
    Report("follow-up", "The follow-up step due on each overdue account", follow_up),
    Report("limitation", "The last day to sue", limitation_dates),
    Report("revaluation", "When the security of each NPA is next to be valued", revaluation),
    Report("early-warnings", "Early-warning signals", early_warnings, splits=False),
    Report("msme-referrals", "MSMEs in SMA-2 with no corrective action plan", msme_referrals, splits=False),
    Report("quick-mortality", "Accounts that turned NPA soon after sanction", quick_mortality),
    Report(
        "staff-accountability",
        "NPAs due for a staff-accountability review",
        staff_accountability,
        splits=False,
    ),
)
