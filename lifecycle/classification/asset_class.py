"""Asset classification at a day's end (RBI's IRAC Directions): SMA by account, NPA by borrower."""

from events.values import WHOLE, Day, iso, percent, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.classification import overrides
from lifecycle.classification.npa_causes import Cause, exemption, npa_causes
from lifecycle.resolution import effects
from lifecycle.state.borrower import Account, Npa, Spell
from lifecycle.state.machines import (
    DOUBTFUL_1,
    DOUBTFUL_2,
    DOUBTFUL_3,
    LOSS,
    NPA,
    SEVERITY,
    SMA_0,
    SMA_1,
    SMA_2,
    STANDARD,
    SUBSTANDARD,
)
from lifecycle.state.records import CLOSED, OPEN

# Bills under a letter of credit, and loans to societies for on-lending, answer only for themselves.
OWN_RECORD_ONLY = frozenset(("lc_bill", "on_lending"))

_NOTHING_OVERDUE = "Nothing is overdue."
_IS_CLOSED = "The account is closed."

# A class, the reason for it, and the spell as an NPA that it comes from.
Verdict = tuple[str, str, Npa | None]


def classify(today: BorrowerDay) -> None:
    borrower = today.borrower
    if not (borrower.npa or borrower.recovery) and all(map(_is_in_order, borrower.accounts.values())):
        return
    together: list[Account] = []
    apart: dict[str, Verdict] = {}
    overridden = False
    for name, account in borrower.accounts.items():
        if account.override or account.system_class:
            overrides.expire(today, account)
            overridden = True
        if verdict := _class_outside_borrower_npa(today, account):
            apart[name] = verdict
        else:
            together.append(account)
    npa = borrower.npa = _update_npa_spell(today, borrower.npa, together)
    for name, account in borrower.accounts.items():
        verdict = apart.get(name) or _verdict(today, account, npa)
        if overridden:
            _set_class_under_override(today, account, verdict, [] if name in apart else together)
        else:
            _set_class(today, account, *verdict, exceptional=account.exempt)


def _is_in_order(account: Account) -> bool:
    """Standard yesterday and with nothing that any rule below could act on: most accounts, on most days."""
    if account.status == CLOSED:
        return account.reason == _IS_CLOSED and not account.override
    return (
        account.reason == _NOTHING_OVERDUE
        and account.status == OPEN
        and not (
            account.ledger.overdue_since
            or account.loss_identified_on
            or account.fraud_reported_on
            or account.write_off
            or account.exemption
            or account.guarantee
            or account.working_capital
            or account.project
            or account.brought_in
            or account.override
            or account.plans
            or account.relief
        )
    )


def _class_outside_borrower_npa(today: BorrowerDay, account: Account) -> Verdict | None:
    """The class of an account that is outside its borrower's NPA: it neither follows it nor causes it."""
    if account.status == CLOSED:
        account.own_npa, account.would_be_npa = None, False
        return STANDARD, _IS_CLOSED, None
    if (shelter := effects.stays_standard(today, account)) and not account.is_impaired:
        return STANDARD, shelter, None
    if not (account.exemption or account.guarantee or account.exempt):
        return None
    if why := exemption(today, account):
        return _exempt(today, account, why)
    account.would_be_npa = False
    if account.exemption in OWN_RECORD_ONLY:
        account.own_npa = _update_npa_spell(today, account.own_npa, [account])
        return _verdict(today, account, account.own_npa)
    return None


def _exempt(today: BorrowerDay, account: Account, why: str) -> Verdict:
    account.own_npa = None
    if account.has_central_guarantee:
        # The guarantee excuses the class and not the income.
        in_arrears = account.would_be_npa and account.ledger.overdue_since
        account.would_be_npa = bool(npa_causes(today, account) or in_arrears)
    else:
        account.would_be_npa = False
    asset_class, reason = special_mention(today, account)
    return asset_class, f"{reason} It is not NPA while {why}.", None


def _update_npa_spell(today: BorrowerDay, npa: Npa | None, accounts: list[Account]) -> Npa | None:
    """The spell as an NPA that these accounts share, after today."""
    if causes := [cause for account in accounts for cause in npa_causes(today, account)]:
        cause = min(causes)
        if npa is None:
            npa = Npa(*cause, SUBSTANDARD)
            _flag_a_direct_slip(today, cause)
        elif cause.npa_date < npa.since:
            npa.since, npa.source, npa.cause = cause
    elif npa is None or not any(account.ledger.overdue_since for account in accounts):
        # An NPA is upgraded only when all the borrower's arrears are paid. A lower DPD is not enough.
        return None
    _erode(today, npa, accounts)
    _age(today, npa)
    return npa


def _flag_a_direct_slip(today: BorrowerDay, cause: Cause) -> None:
    account = today.borrower.accounts[cause.account_id]
    expected = account.crop_season_months or account.plans or account.project or account.brought_in
    if account.asset_class == STANDARD and account.position and not expected:
        message = f"Turned NPA without passing through SMA: {cause.text}. Examine why it was not seen coming."
        today.flag(account, "slipped_without_sma", message)


def _verdict(today: BorrowerDay, account: Account, npa: Npa | None) -> Verdict:
    if npa is None:
        return *special_mention(today, account), None
    through = "" if npa.source == account.account_id else f" through the borrower's account {npa.source}"
    worse = f"; {npa.asset_class.replace('_', '-')} because {npa.grounds}" if npa.grounds else ""
    return npa.asset_class, f"NPA since {iso(npa.since)}{through}: {npa.cause}{worse}.", npa


def special_mention(today: BorrowerDay, account: Account) -> tuple[str, str]:
    """The class of a performing account, and the reason."""
    overdue_since = account.ledger.overdue_since
    if overdue_since is None:
        if account.npa_spells and account.class_since <= account.npa_spells[-1].end and not account.exempt:
            return STANDARD, "Upgraded: no account of the borrower had arrears or another NPA cause."
        return STANDARD, _NOTHING_OVERDUE
    counted_from, counted_to = account.ledger.count()
    if counted_from is None:
        return STANDARD, "What fell due in the moratorium is not yet counted."
    rules = today.rules.classification
    since = f"{'Above its limit' if account.working_capital else 'Overdue'} since {iso(overdue_since)}"
    if account.crop_season_months:
        return STANDARD, f"{since}. A crop loan has no SMA."
    if counted_from != overdue_since or account.ledger.paused:
        since += " and, leaving out the moratorium"
    for asset_class, days in ((SMA_2, rules.sma_2_after_days), (SMA_1, rules.sma_1_after_days)):
        if (counted_to is None or counted_from + days <= counted_to) and today.reached(counted_from + days):
            return asset_class, f"{since}, for more than {days} days."
    if account.working_capital:
        return STANDARD, f"{since}, for up to {rules.sma_1_after_days} days. A revolving limit has no SMA-0."
    return SMA_0, f"{since}, for up to {rules.sma_1_after_days} days."


def _worsen(npa: Npa, asset_class: str, grounds: str) -> None:
    if SEVERITY[asset_class] > SEVERITY[npa.asset_class]:
        npa.asset_class, npa.grounds = asset_class, grounds


def _erode(today: BorrowerDay, npa: Npa, accounts: list[Account]) -> None:
    """An identified loss, or a secured NPA whose security has eroded, does not wait to age."""
    rules = today.rules.classification
    for account in sorted(accounts, key=lambda account: account.account_id):
        name, security = account.account_id, account.security_paise
        if account.loss_identified_on:
            _worsen(npa, LOSS, f"a loss was identified on {name} on {iso(account.loss_identified_on)}")
        if account.unsecured or account.status != OPEN:
            continue
        outstanding = account.advance_paise(npa=True)
        if security * WHOLE < outstanding * rules.erosion_loss_percent:
            share = f"{percent(rules.erosion_loss_percent)} of its outstanding {rupees(outstanding)}"
            _worsen(npa, LOSS, f"the security of {name}, {rupees(security)}, was under {share}")
        elif not npa.eroded_on and security * WHOLE < account.assessed_paise * rules.erosion_doubtful_percent:
            npa.eroded_on = today.day
            share = (
                f"{percent(rules.erosion_doubtful_percent)} of the {rupees(account.assessed_paise)} assessed"
            )
            _worsen(npa, DOUBTFUL_1, f"the security of {name}, {rupees(security)}, was under {share}")


def _age(today: BorrowerDay, npa: Npa) -> None:
    rules = today.rules.classification
    months = 0
    for asset_class, wait in (
        (DOUBTFUL_1, 0),
        (DOUBTFUL_2, rules.doubtful_1_months),
        (DOUBTFUL_3, rules.doubtful_2_months),
    ):
        months += wait
        as_npa = rules.substandard_months + months
        if today.reached(add_months(npa.since, as_npa)):
            _worsen(npa, asset_class, f"it has been NPA for {as_npa} months")
        elif npa.eroded_on and today.reached(add_months(npa.eroded_on, months)):
            _worsen(npa, asset_class, f"its security eroded {months} months before, on {iso(npa.eroded_on)}")


def _set_class_under_override(
    today: BorrowerDay, account: Account, verdict: Verdict, together: list[Account]
) -> None:
    asset_class, reason, npa = verdict
    account.system_class = account.override_until = None
    if found := overrides.in_force(account, asset_class, together):
        source, override = found
        account.system_class, account.override_until = asset_class, override.until
        through = "" if source is account else f" through the borrower's account {source.account_id}"
        system = f"The system's class is {asset_class}. {reason}"
        reason = f"Overridden until {iso(override.until)}{through}: {override.grounds}. {system}"
        asset_class = override.asset_class
        npa = (npa or Npa(override.since, source.account_id, "")) if asset_class in NPA else None
    _set_class(today, account, asset_class, reason, npa, exceptional=True)


def _set_class(
    today: BorrowerDay, account: Account, asset_class: str, reason: str, npa: Npa | None, exceptional: bool
) -> None:
    if npa:
        _keep_the_spell(account, npa.since)
        account.npa_source = npa.source
    elif account.npa_date is not None:
        account.npa_spells[-1].end = today.day
        account.npa_date = account.npa_source = None
    today.reclassify(account, asset_class, reason, exceptional)


def _keep_the_spell(account: Account, since: Day) -> None:
    if account.npa_date is None:
        account.npa_spells.append(Spell(since))
    account.npa_spells[-1].start = account.npa_date = since
