"""The model's frameworks: who is eligible, and the last days, written out as the rules state them."""

from datetime import date, timedelta

from tests.model.money import add_months, day_of

CRORE = 10**9  # paise
RF1 = ("rf1-personal", "rf1-other")
CAPPED = (*RF1, "rf2")
MSME = ("msme-2020", "rf2-msme")
CALAMITIES = ("calamity-2018", "calamity-2026")
UNINVOKED = ("msme-2020", "calamity-2018")
MARCH_2020, MARCH_2021 = date(2020, 3, 1), date(2021, 3, 31)


def reference_day(name, about):
    if name in CALAMITIES:
        return day_of(about["occurred_on"])
    return MARCH_2021 if name.startswith("rf2") else MARCH_2020


def last_day(name, invoked, about):
    if name == "msme-2020":
        return MARCH_2021
    if name == "calamity-2018":
        return add_months(day_of(about["declared_on"]), 3)
    if name == "calamity-2026":
        return day_of(about["declared_on"]) + timedelta(135)
    return invoked + timedelta(180 if name == "rf1-other" else 90)


def in_the_window(name, day, about):
    if name == "calamity-2018":
        return day_of(about["occurred_on"]) <= day <= min(last_day(name, day, about), date(2026, 6, 30))
    if name == "calamity-2026":
        return day >= date(2026, 7, 1) and 0 <= (day - day_of(about["declared_on"])).days <= 45
    if name.startswith("rf2"):
        return date(2021, 5, 5) <= day <= date(2021, 9, 30)
    if name == "msme-2020":
        return MARCH_2020 < day <= MARCH_2021
    return date(2020, 8, 6) <= day <= date(2020, 12, 31)


def is_personal(account, kind):
    return account.opening.get("purpose", "personal") == "personal" and kind == "individual"


def covers(name, shared, account, day):
    """The `Who` column."""
    if name in CALAMITIES:
        return name == "calamity-2026" or account.rules["is_a_bank"]
    on = reference_day(name, {})
    kind, exposure = shared.profile("kind", on) or "individual", shared.exposure(on)
    personal, cap = is_personal(account, kind), (50 if day >= date(2021, 6, 4) else 25) * CRORE
    if name in CAPPED and (shared.profile("staff", day) or account.opening.get("sector") == "farm"):
        return False
    had = {plan for each in shared.accounts() for plan in each.resolution.frameworks_used}
    return {
        "rf2": kind in ("individual", "small_business") and (personal or exposure <= cap),
        "rf2-msme": kind == "msme" and exposure <= cap and not had & {"msme-2020", *RF1},
        "rf1-personal": personal,
        "rf1-other": not personal
        and kind not in ("government", "financial_provider", "agri_society")
        and not (kind == "msme" and exposure <= 25 * CRORE)
        and not shared.rf1_is_shut,
        "msme-2020": kind == "msme" and exposure <= 25 * CRORE,
    }[name] and name not in account.resolution.frameworks_used


def eligible(name, shared, account, day, about):
    own, on = account.resolution, reference_day(name, about)
    if not (in_the_window(name, day, about) and covers(name, shared, account, day) and own.was_open):
        return False
    if shared.is_barred() or (own.plan and own.plan.get("failed_review")) or account.opened_on > on:
        return False
    if on in own.npa_days or (name in RF1 and any(each > on for each in own.npa_days)):
        return False
    theirs = [each.resolution for each in shared.accounts() if each.opened_on <= on]
    if name == "calamity-2026" and any(on in each.npa_days or each.dpd_on[on] > 30 for each in theirs):
        return False
    return own.dpd_on[on] <= 30 or name not in (*RF1, "calamity-2026")
