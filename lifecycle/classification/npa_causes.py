"""Why an account is NPA on its own record, and what exempts it (RBI's IRAC Directions)."""

from collections.abc import Iterator
from typing import NamedTuple

from events.values import Day, iso, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery import day as recovery
from lifecycle.recovery import limitation
from lifecycle.resolution import effects
from lifecycle.servicing import cash_credit, projects
from lifecycle.state.borrower import Account
from lifecycle.state.machines import LOSS, NPA
from lifecycle.state.reasons import Reason, because, precedence

_SEASON_MONTHS_AT_MOST = 12  # of a short-duration crop


class Cause(NamedTuple):
    npa_date: Day
    account_id: str
    reason: Reason

    @property
    def order(self) -> tuple[Day, str, list[int]]:
        """The earliest comes first, then the lowest id."""
        return self.npa_date, self.account_id, precedence(self.reason)


def npa_causes(today: BorrowerDay, account: Account) -> list[Cause]:
    found = []
    if account.ledger.overdue_since and (held := by_day_count(today, account)) and today.reached(held[0]):
        found.append((held[0], _overdue_reason(today, account, *held)))
    if account.loss_identified_on:
        found.append((account.loss_identified_on, because("loss")))
    if account.fraud_reported_on:
        found.append((account.fraud_reported_on, because("fraud")))
    if account.write_off:
        found.append((account.write_off.since, because("written_off")))
    if account.working_capital or account.project or account.brought_in:
        found += _by_its_terms(today, account)
    if account.special and (shared := account.special.colending):
        # What the partner is told must not echo its own class, or neither could ever upgrade.
        in_arrears = shared.npa_on_own_record and account.ledger.overdue_since
        shared.npa_on_own_record = bool(found or in_arrears or effects.npa_cause(today, account))
        if shared.partner_class in NPA:
            found.append((shared.partner_since, because("partner_npa")))
    if cause := effects.npa_cause(today, account):
        found.append(cause)
    if today.borrower.recovery and (cause := recovery.npa_cause(today, account)):
        found.append(cause)
    if not found:
        return []
    # An account is not NPA for the days on which it was exempt.
    return [Cause(max(day, account.exemption_lost_on or 0), account.account_id, why) for day, why in found]


def by_day_count(today: BorrowerDay, account: Account) -> tuple[Day, Day] | None:
    """The day on which the count of days past due makes the account NPA, and the count's first day."""
    counted_from, counted_to = account.ledger.count()
    if counted_from is None:
        return None
    if account.crop_season_months:
        npa_date = add_months(counted_from, _seasons(account) * account.crop_season_months)
    else:
        npa_date = today.rulebook.day_count_turns_npa(counted_from)
        if account.special and (days := _days_of_its_sector(today, account)) is not None:
            npa_date = min(npa_date, counted_from + days)
    return (npa_date, counted_from) if counted_to is None or npa_date <= counted_to else None


def _days_of_its_sector(today: BorrowerDay, account: Account) -> int | None:
    return today.rules.classification.npa_after_days_by_sector.get(account.sector)  # type: ignore[call-overload,no-any-return]


def _seasons(account: Account) -> int:
    return 1 if (account.crop_season_months or 0) > _SEASON_MONTHS_AT_MOST else 2


def _overdue_reason(today: BorrowerDay, account: Account, npa_date: Day, counted_from: Day) -> Reason:
    since = account.ledger.overdue_since or counted_from
    if account.crop_season_months:
        length = because(
            "two_seasons" if _seasons(account) == 2 else "one_season", account.crop_season_months
        )
    else:
        days = today.rulebook.on(npa_date).classification.npa_after_days
        length = because("days", min(days, _days_of_its_sector(today, account) or days))
    if since != counted_from:
        length = because("less_moratorium", length, counted_from - since)
    return because("over_limit" if account.working_capital else "overdue", iso(since), length)


def _by_its_terms(today: BorrowerDay, account: Account) -> Iterator[tuple[Day, Reason]]:
    if account.working_capital:
        for day, why in cash_credit.tests(today, account):
            if today.reached(day):
                yield day, because("out_of_order", why)
    if account.project and (cause := projects.npa_cause(today, account, account.project)):
        yield cause
    if brought_in := account.brought_in:
        if brought_in.heard_from and not account.ledger.overdue_since:
            account.brought_in = None
        else:
            yield brought_in.npa_date, because("brought_in")


def worse_at_once(today: BorrowerDay, account: Account) -> Iterator[tuple[str, Reason]]:
    """The classes that an NPA takes without ageing, apart from those that its security decides."""
    rules, name = today.rules.classification, account.account_id
    if rules.fraud_is_loss and account.fraud_reported_on:
        yield LOSS, because("fraud_is_loss", name)
    last = limitation.last_day(today, account) if rules.time_barred_is_loss else None
    if last and today.reached(last + 1):
        yield LOSS, because("time_barred", name, iso(last))
    if account.special and account.special.colending:
        yield account.special.colending.partner_class, because("partner_class", name)


def exemption(today: BorrowerDay, account: Account) -> Reason | None:
    """Why the account is not NPA whatever its record. Nothing excuses a fraud, a loss or a write-off."""
    why, allowed = None, today.rules.classification.exemptions
    if not account.is_impaired:
        owed = account.advance_paise(npa=False)
        if (
            account.exemption == "deposit_backed"
            and "deposit_backed" in allowed
            and account.security_paise >= owed
        ):
            why = because("deposit")
        elif account.has_central_guarantee and "central_government" in allowed:
            why = because("central_guarantee")
    if bool(why) != account.exempt:
        account.exempt = bool(why)
        if why:
            today.note(account, "exemption", f"It is never NPA while {why.text}.")
        else:
            account.exemption_lost_on = today.day
            today.note(account, "exemption", f"Its exemption from NPA ends: {_why_it_ends(account)}.")
    return why


def _why_it_ends(account: Account) -> str:
    if account.is_impaired:
        return "it does not cover a fraud, a loss or a write-off"
    if account.exemption == "deposit_backed":
        owed = rupees(account.advance_paise(npa=False))
        return f"the deposit of {rupees(account.security_paise)} does not cover the {owed} owed"
    return "the guarantee is repudiated"
