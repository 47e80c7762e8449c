"""Borrowers on the eve of a resolution, shared by these tests."""

from tests.support.story import Story, monthly

CRORE = 1_00_00_000
PLAN = monthly("2022-01-05", 55, 2000)  # a residual debt of 1,10,000
FLOOD = {"framework": "calamity-2026", "occurred_on": "2026-07-25", "declared_on": "2026-08-01"}
LENDERS = [
    {"name": "Us", "exposure": 30 * CRORE, "ours": True},
    {"name": "Bela", "exposure": 30 * CRORE},
    {"name": "Neem", "exposure": 15 * CRORE},
    {"name": "Mahua", "exposure": 15 * CRORE},
    {"name": "Tulsi", "exposure": 10 * CRORE},
]


def stressed(paid=5, invoked="2021-06-10", framework="rf2", rulebook="bank", **account):
    """1,20,000 lent at 2,000 a month from January 2021, with the first `paid` dues met."""
    story, dues = Story(rulebook), monthly("2021-01-05", 60, 2000)
    story.open("2020-12-05", dues, **account)
    story.pay_on_time(dues[:paid])
    if invoked:
        story.event("resolution_invoked", invoked, framework=framework)
    return story


def msme(exposure=2 * CRORE, **options):
    story = stressed(**{"framework": "rf2-msme", "purpose": "business"} | options)
    story.profile("2020-12-05", kind="msme", aggregate_exposure=exposure, gst="registered", udyam=True)
    return story


def of_2020(paid=9, rulebook="bank", profile=None, **account):
    """1,20,000 lent at 2,000 a month from January 2020; nine dues leave 1,02,000."""
    story, dues = Story(rulebook), monthly("2020-01-05", 60, 2000)
    story.open("2019-12-05", dues, **account)
    story.pay_on_time(dues[:paid])
    if profile:
        story.profile("2019-12-05", **profile)
    return story


def company(exposure=30 * CRORE, paid=9, lenders=None, rulebook="bank", **invocation):
    """Invoked under rf1-other on 1 October 2020."""
    profile = {"kind": "corporate", "aggregate_exposure": exposure}
    story = of_2020(paid, rulebook, profile, purpose="business", security_value=200000)
    if lenders:
        story.event("lenders_listed", "2020-09-01", None, lenders=lenders)
    story.event("resolution_invoked", "2020-10-01", framework="rf1-other", **invocation)
    return story


def flooded(first_due="2026-08-05", invoked="2026-08-20", **account):
    """1,00,000 lent, with nothing paid."""
    story = Story()
    story.open("2026-01-05", monthly(first_due, 50, 2000), **account)
    if invoked:
        story.event("resolution_invoked", invoked, **FLOOD)
    return story


def implement(story, day, schedule, paid=0, account="A", **fields):
    story.event("plan_implemented", day, account, schedule=schedule, **fields)
    story.pay_on_time(schedule[:paid], account)
    return story


def last_reason(story, day):
    return [move.reason for move in story.history(day).transitions if move.machine == "resolution"][-1]
