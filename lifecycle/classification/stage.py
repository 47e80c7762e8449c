"""An account's stage (RBI's ECL Directions, 25 to 38 and 76 to 80). It follows the day's classification."""

from events.models.credit_risk import CreditRiskAssessed
from events.values import WHOLE, iso, percent
from lifecycle.borrower_day import BorrowerDay
from lifecycle.resolution.provisions import has_repaid
from lifecycle.rules.reporting import CENTRAL_GOVERNMENT, EclRules
from lifecycle.servicing.default import default_since
from lifecycle.servicing.facilities import flag_inapplicable_event
from lifecycle.state.borrower import Account
from lifecycle.state.credit_risk import Finding, Probation
from lifecycle.state.machines import NPA, STAGE_1, STAGE_2, STAGE_3
from lifecycle.state.records import CLOSED

# The best first. Only the grades from AA to C have notches within them.
_RATINGS = (
    "AAA",
    *(grade + sign for grade in ("AA", "A", "BBB", "BB", "B", "C") for sign in ("+", "", "-")),
    "D",
)


def record_finding(today: BorrowerDay, account: Account, event: CreditRiskAssessed) -> None:
    if not today.rules.ecl.staging:
        why = "the book's rulebook has no stages; adopt today's edition with `rebuild --rulebook`"
        flag_inapplicable_event(today, account, event, why)
    else:
        account.finding = (
            None if event.finding == "normal" else Finding(event.finding, event.reason, event.until)
        )


def set_stage(today: BorrowerDay, account: Account) -> None:
    if today.rules.ecl.stage_2_at_notches and account.first_rating is None:
        account.first_rating = _rating(today)
    quiet = account.first_rating is None and not (
        account.ledger.overdue_since or account.npa_date or account.finding or account.plans
    )
    if quiet and account.stage == STAGE_1:
        return
    _end_the_finding(today, account)
    _follow_the_plan(today, account)
    stage, why = stage_of(today, account)
    if stage != account.stage:
        today.restage(account, stage, f"{why}.")


def stage_of(today: BorrowerDay, account: Account) -> tuple[str, str]:
    """The stage, and why."""
    rules, finding = today.rules.ecl, account.finding
    if account.status == CLOSED:
        return STAGE_1, "The account is closed"
    if account.asset_class in NPA:
        return STAGE_3, "NPA"
    if is_exempt(rules, account):
        return STAGE_1, "The central government owes or wholly guarantees it"
    days = rules.stage_2_after_days
    if account.revolves and rules.revolving_stage_2_after_days is not None:
        days = rules.revolving_stage_2_after_days
    late, rebutted = _is_late(today, account, days), finding is not None and finding.kind == "rebutted"
    count = f"{days} days {'above its limit' if account.revolves else 'past due'}"
    if late and not rebutted:
        return STAGE_2, f"Over {count}"
    if finding and not rebutted:
        return STAGE_2, f"The lender finds its risk increased ({finding.reason})"
    if rules.stage_2_at_notches and account.first_rating is not None:
        fall = (_rating(today) or 0) - account.first_rating
        if fall >= rules.stage_2_at_notches:
            return (
                STAGE_2,
                f"Its borrower's rating has fallen {fall} notches, from {_RATINGS[account.first_rating]}",
            )
    if probation := account.probation:
        until = f"until {percent(rules.restructured_repaid_percent)} is repaid with no default"
        return STAGE_2, f"Restructured on {iso(probation.plan_day)}, and so in stage 2 {until}"
    if late and finding:
        return STAGE_1, f"Over {count}, which the lender has rebutted ({finding.reason})"
    return STAGE_1, f"At most {count}"


def is_exempt(rules: EclRules, account: Account) -> bool:
    """ECL 37 and 38: no test for stage 2, and no loss in stage 1."""
    if not rules.exempts_central_government:
        return False
    if (guarantee := account.guarantee) and account.has_central_guarantee and guarantee.percent == WHOLE:
        return guarantee.cap_paise is None or account.ours(guarantee.cap_paise) >= account.exposure_paise
    return rules.product_named(account.product) == CENTRAL_GOVERNMENT


def _rating(today: BorrowerDay) -> int | None:
    """The worst of each agency's latest, as notches below the best."""
    given = today.borrower.relief.loan_ratings.values() if today.borrower.relief else ()
    return max((_notch(rating) for _, rating in given), default=None)


def _notch(rating: str) -> int:
    return _RATINGS.index(rating if rating in _RATINGS else rating.rstrip("+-"))


def _is_late(today: BorrowerDay, account: Account, days: int) -> bool:
    first, last = account.ledger.count()
    return first is not None and (last is None or first + days <= last) and today.reached(first + days)


def _end_the_finding(today: BorrowerDay, account: Account) -> None:
    """ECL 34: a rebuttal is never routine, so it ends with the arrears that it was given for."""
    if (finding := account.finding) is None:
        return
    over = finding.kind == "rebutted" and not account.ledger.overdue_since
    if over or account.status == CLOSED or (finding.until and today.reached(finding.until + 1)):
        account.finding = None


def _follow_the_plan(today: BorrowerDay, account: Account) -> None:
    """ECL 78 and 79: an upgraded restructuring is in stage 2 for a time, unless it is a small MSME's."""
    if not account.plans:
        return
    plan, probation = account.plans[-1], account.probation
    is_new = probation is None or probation.plan_day != plan.implemented_on
    if plan.holds_npa_from and plan.framework is None and is_new:
        probation = account.probation = None if plan.small_msme else Probation(plan.implemented_on)
    if probation is None:
        return
    probation.defaulted = probation.defaulted or default_since(today, account) is not None
    share = today.rules.ecl.restructured_repaid_percent
    served = not (probation.defaulted or plan.holds_npa_from) and has_repaid(account, plan.holding, share)
    if served or account.status == CLOSED:
        account.probation = None
