"""Asset classification at a day's end (RBI's IRAC Directions): SMA by account, NPA by borrower."""

from events.values import WHOLE, Day, iso, percent, rupees
from lifecycle.arithmetic import add_months
from lifecycle.borrower_day import BorrowerDay
from lifecycle.classification import overrides
from lifecycle.classification.npa_causes import Cause, exemption, npa_causes, worse_at_once
from lifecycle.resolution import effects
from lifecycle.servicing.write_offs import technical_part_paise
from lifecycle.state.borrower import Account, Borrower, Npa, Spell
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
from lifecycle.state.reasons import NO_REASON, Reason, because
from lifecycle.state.records import CLOSED, OPEN
from lifecycle.state.shortcuts import has_only_defaults

_NOTHING_OVERDUE = because("ok")
_IS_CLOSED = because("closed")
_PARTNERS = because("partner_npa")
# None of these can change the class of an account with no arrears.
_has_nothing_unusual = has_only_defaults(
    Account,
    """account_id opened_on sanctioned_on facility sector purpose branch product ledger maturity opened_under
    securities security_paise assessed_paise unsecured escrow limit_paise devolved crop_season_months
    stage finding fully_secured effective_rate
    shortened_on drift class_since reason ordinary_provision_paise flags position""",
)

# A class, the reason for it, and the spell as an NPA that it comes from.
Verdict = tuple[str, Reason, Npa | None]


def classify(today: BorrowerDay) -> None:
    borrower = today.borrower
    if sectors := today.rules.sectors_classed_apart:
        _mark_sectors(borrower, sectors)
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
            if account.special and account.special.hired and today.rules.provisions.hire_purchase:
                # It never takes the borrower's NPA, but its own spreads.
                apart[name] = _on_its_own_record(today, account)
    npa = borrower.npa = _update_npa_spell(today, borrower.npa, together)
    for name, account in borrower.accounts.items():
        verdict = apart.get(name) or _verdict(today, account, npa)
        if account.exempt and _deposit_follows_its_borrower(today, account, npa):
            verdict = _verdict(today, account, npa)
        if overridden:
            _set_class_under_override(today, account, verdict, [] if name in apart else together)
        else:
            _set_class(today, account, *verdict, may_ease=account.exempt or account.special is not None)


def _mark_sectors(borrower: Borrower, sectors: frozenset[str]) -> None:
    """So that no shortcut, here or in a forecast, takes such an account for a plain one."""
    for account in borrower.accounts.values():
        if account.special or account.sector in sectors:
            account.specials().sector_apart = account.sector in sectors


def _deposit_follows_its_borrower(today: BorrowerDay, account: Account, npa: Npa | None) -> bool:
    since = today.rules.classification.deposit_follows_borrower_from
    if not (npa and since) or account.status == CLOSED or account.has_central_guarantee:
        return False
    return today.reached(since)


def _is_in_order(account: Account) -> bool:
    """Standard yesterday and with nothing that any rule below could act on: most accounts, on most days."""
    if account.status == CLOSED:
        return account.reason.code == _IS_CLOSED.code and not account.override
    in_order = account.reason.code == _NOTHING_OVERDUE.code and not account.ledger.overdue_since
    return in_order and _has_nothing_unusual(account)


def _class_outside_borrower_npa(today: BorrowerDay, account: Account) -> Verdict | None:
    """The class of an account that is outside its borrower's NPA: it neither follows it nor causes it."""
    if account.status == CLOSED:
        account.own_npa, account.would_be_npa = None, False
        return STANDARD, _IS_CLOSED, None
    if (shelter := effects.stays_standard(today, account)) and not account.is_impaired:
        return STANDARD, shelter, None
    if not (account.exemption or account.guarantee or account.exempt or account.special):
        return None
    if why := exemption(today, account):
        return _exempt(today, account, why)
    account.would_be_npa = False
    return _on_its_own_record(today, account) if _answers_only_for_itself(today, account) else None


def _answers_only_for_itself(today: BorrowerDay, account: Account) -> bool:
    rules = today.rules.classification
    if account.sector in rules.own_record_sectors:
        return True
    if account.exemption not in rules.exemptions:
        return False
    if account.exemption == "lc_bill" and rules.lc_bill_joins_when_overdue:
        # Once it has joined its borrower's NPA, it is upgraded only with the borrower.
        has_joined = (account.system_class or account.asset_class) in NPA
        return not (account.ledger.overdue_since or has_joined or npa_causes(today, account))
    return account.exemption in ("lc_bill", "on_lending")


def _on_its_own_record(today: BorrowerDay, account: Account) -> Verdict:
    account.own_npa = _update_npa_spell(today, account.own_npa, [account])
    return _verdict(today, account, account.own_npa)


def _exempt(today: BorrowerDay, account: Account, why: Reason) -> Verdict:
    account.own_npa = None
    if account.has_central_guarantee:
        # The guarantee excuses the class and not the income.
        in_arrears = account.would_be_npa and account.ledger.overdue_since
        account.would_be_npa = bool(npa_causes(today, account) or in_arrears)
    else:
        account.would_be_npa = False
    asset_class, reason = special_mention(today, account)
    return asset_class, because("exempt", reason, why), None


def _update_npa_spell(today: BorrowerDay, npa: Npa | None, accounts: list[Account]) -> Npa | None:
    """The spell as an NPA that these accounts share, after today."""
    if causes := [cause for account in accounts for cause in npa_causes(today, account)]:
        cause = min(causes, key=lambda each: each.order) if len(causes) > 1 else causes[0]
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
    expected = expected or cause.reason.code == _PARTNERS.code
    if account.asset_class == STANDARD and account.position and not expected:
        why = cause.reason.text
        message = f"Turned NPA without passing through SMA: {why}. Examine why it was not seen coming."
        today.flag(account, "slipped_without_sma", message)


def _verdict(today: BorrowerDay, account: Account, npa: Npa | None) -> Verdict:
    if npa is None:
        asset_class, reason = special_mention(today, account)
        shared = account.special.colending if account.special else None
        if shared and SEVERITY[shared.partner_class] > SEVERITY[asset_class]:
            name = shared.partner_class.replace("_", "-").upper()
            return shared.partner_class, because("partner_sma", name, iso(shared.partner_since), reason), None
        return asset_class, reason, None
    through = NO_REASON if npa.source == account.account_id else because("through", npa.source)
    worse = (
        because("worse", npa.asset_class.replace("_", "-"), npa.grounds) if npa.grounds.code else NO_REASON
    )
    return npa.asset_class, because("npa", iso(npa.since), through, npa.cause, worse), npa


def special_mention(today: BorrowerDay, account: Account) -> tuple[str, Reason]:
    """The class of a performing account, and the reason."""
    overdue_since = account.ledger.overdue_since
    if overdue_since is None:
        if account.npa_spells and account.class_since <= account.npa_spells[-1].end and not account.exempt:
            return STANDARD, because("upgraded")
        return STANDARD, _NOTHING_OVERDUE
    counted_from, counted_to = account.ledger.count()
    if counted_from is None:
        return STANDARD, because("in_moratorium")
    rules = today.rules.classification
    since = because("in_excess" if account.working_capital else "late", iso(overdue_since))
    if account.crop_season_months:
        return STANDARD, because("crop_loan", since)
    if counted_from != overdue_since or account.ledger.paused:
        since = because("paused", since)
    for asset_class, days in ((SMA_2, rules.sma_2_after_days), (SMA_1, rules.sma_1_after_days)):
        if (counted_to is None or counted_from + days <= counted_to) and today.reached(counted_from + days):
            return asset_class, because("over", since, days)
    if account.working_capital and not rules.revolving_has_sma_0:
        return STANDARD, because("no_sma_0", since, rules.sma_1_after_days)
    return SMA_0, because("up_to", since, rules.sma_1_after_days)


def _worsen(npa: Npa, asset_class: str, grounds: Reason) -> None:
    if SEVERITY[asset_class] > SEVERITY[npa.asset_class]:
        npa.asset_class, npa.grounds = asset_class, grounds


def _erode(today: BorrowerDay, npa: Npa, accounts: list[Account]) -> None:
    """An identified loss, or a secured NPA whose security has eroded, does not wait to age."""
    rules = today.rules.classification
    for account in sorted(accounts, key=lambda account: account.account_id):
        name, security = account.account_id, account.security_paise
        if account.loss_identified_on:
            _worsen(npa, LOSS, because("loss_identified", name, iso(account.loss_identified_on)))
        if account.special or rules.fraud_is_loss or rules.time_barred_is_loss:
            for asset_class, grounds in worse_at_once(today, account):
                _worsen(npa, asset_class, grounds)
        if account.unsecured or account.status != OPEN:
            continue
        outstanding = account.advance_paise(npa=True) + technical_part_paise(today, account)
        if security * WHOLE < outstanding * rules.erosion_loss_percent:
            figures = rupees(security), percent(rules.erosion_loss_percent), rupees(outstanding)
            _worsen(npa, LOSS, because("collateral_lost", name, *figures))
        elif not npa.eroded_on and security * WHOLE < account.assessed_paise * rules.erosion_doubtful_percent:
            npa.eroded_on = today.day
            figures = (
                rupees(security),
                percent(rules.erosion_doubtful_percent),
                rupees(account.assessed_paise),
            )
            _worsen(npa, DOUBTFUL_1, because("collateral_eroded", name, *figures))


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
            _worsen(npa, asset_class, because("aged", as_npa))
        elif npa.eroded_on and today.reached(add_months(npa.eroded_on, months)):
            _worsen(npa, asset_class, because("eroded_and_aged", months, iso(npa.eroded_on)))


def _set_class_under_override(
    today: BorrowerDay, account: Account, verdict: Verdict, together: list[Account]
) -> None:
    asset_class, reason, npa = verdict
    account.system_class = account.override_until = None
    if found := overrides.in_force(account, asset_class, together):
        source, override = found
        account.system_class, account.override_until = asset_class, override.until
        through = NO_REASON if source is account else because("through", source.account_id)
        reason = because("overridden", iso(override.until), through, override.grounds, asset_class, reason)
        asset_class = override.asset_class
        npa = (npa or Npa(override.since, source.account_id, NO_REASON)) if asset_class in NPA else None
    _set_class(today, account, asset_class, reason, npa, may_ease=True)


def _set_class(
    today: BorrowerDay, account: Account, asset_class: str, reason: Reason, npa: Npa | None, may_ease: bool
) -> None:
    if npa:
        _keep_the_spell(account, npa.since)
        account.npa_source = npa.source
    elif account.npa_date is not None:
        account.npa_spells[-1].end = today.day
        account.npa_date = account.npa_source = None
    today.reclassify(account, asset_class, reason, may_ease)


def _keep_the_spell(account: Account, since: Day) -> None:
    if account.npa_date is None:
        account.npa_spells.append(Spell(since))
    account.npa_spells[-1].start = account.npa_date = since
