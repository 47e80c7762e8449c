"""The model's project loans."""

from datetime import date
from fractions import Fraction

from tests.model.money import add_months, day_of, dues_in, months_to_reach


class Project:
    def __init__(self, account):
        self.account, opening = account, account.opening
        self.original = self.dcco = day_of(opening["dcco"])
        self.infrastructure = opening.get("sector") == "infrastructure"
        self.later = (day_of(opening.get("sanctioned_on")) or account.opened_on) > date(2025, 10, 1)
        self.free = (24 if self.infrastructure else 12) + 12 * self.later
        self.extension = self.new_owner = 0
        self.restructured_on = self.commenced_on = self.breach = None
        self.scope_grew = False
        self.fallen = set()  # 1 for interest and 2 for principal, once any has fallen due
        self.note_the_dues(account.opened_on)

    def note_the_dues(self, day):
        dues = self.account.money.dues
        self.fallen |= {part for on, due in dues.items() for part in (1, 2) if on <= day and due[part]}

    def end_day(self, day, events):
        money = self.account.money
        for event in (e for e in events if e["type"] == "demand" and e["account_id"] == self.account.id):
            self.fallen |= {part for part, name in ((1, "interest"), (2, "principal")) if event.get(name)}
        if money.reported and (money.repaid > 0 or money.overdue_since(day)):
            self.fallen = {1, 2}

    def is_repaying(self, day):
        interest_to_come = any(on > day and due[1] for on, due in self.account.money.dues.items())
        return 2 in self.fallen and (1 in self.fallen or not interest_to_come)

    def further_months(self, reason):
        if self.later:
            return 0
        if reason in ("court_case", "beyond_control"):
            return 24 if self.infrastructure and reason == "court_case" else 12
        return 12 * (not self.infrastructure and self.account.opening.get("sector") not in ("cre", "cre_rh"))

    def apply(self, event, day):
        money = self.account.money
        if self.commenced_on:
            return
        if event["type"] == "operations_commenced":
            self.commenced_on = day
            return
        dcco, reason = day_of(event["dcco"]), event.get("reason", "other")
        undrawn = not money.principal and not money.repaid
        if not self.later and day >= date(2025, 10, 1):
            self.later, self.free, self.restructured_on = True, self.free + 12, None
            self.extension = self.new_owner = 0
        first_growth = reason == "scope_increase" and not self.scope_grew
        self.scope_grew |= first_growth
        if first_growth or (reason == "appointed_date" and self.infrastructure and undrawn):
            self.original = dcco
        elif self.moves_too_far(event, dcco, day) or not self.allows(event, dcco, reason, day):
            self.breach = (self.breach[0] if self.breach else day, money.principal, money.repaid)
        self.dcco = dcco
        self.account.facility.revise(event, day)

    def moves_too_far(self, event, dcco, day):
        months, maturity = months_to_reach(self.dcco, dcco), self.account.facility.maturity
        old, new = (
            [on for on, due in dues.items() if on > day and due[2]]
            for dues in (self.account.money.dues, dues_in(event))
        )
        starts_late = old and new and min(new) > add_months(min(old), months)
        return starts_late or (new and maturity and max(new) > add_months(maturity, months))

    def allows(self, event, dcco, reason, day):
        def by(months):
            return add_months(self.original, self.free + months)

        if reason == "ownership_change" and not self.later and day <= by(self.extension):
            self.new_owner = 24
        if dcco <= by(self.new_owner + self.extension):
            return True
        further = max(self.extension, self.further_months(reason))
        asked_in_time = self.restructured_on or (day_of(event.get("applied_on")) or day) <= by(self.new_owner)
        if dcco > by(self.new_owner + further) or not asked_in_time or self.account.is_npa:
            return False
        self.extension, self.restructured_on = further, self.restructured_on or day
        return True

    def npa_since(self, day):
        money = self.account.money
        if self.breach and self.commenced_on and day >= add_months(self.commenced_on, 12):
            _, principal, repaid = self.breach
            if (money.repaid - repaid) * 10 >= principal and not money.overdue_since(day):
                self.breach = None
        return self.breach and self.breach[0]

    def per_cent(self, day):
        if self.restructured_on and day <= max(self.dcco, add_months(self.restructured_on, 24)):
            return 5
        if not self.later:
            return 0
        if self.commenced_on and self.is_repaying(day):
            return {"cre": "1", "cre_rh": "0.75"}.get(self.account.opening.get("sector"), "0.4")
        quarters = 0 if self.commenced_on else (months_to_reach(self.original, self.dcco) + 2) // 3
        base = Fraction("1.25" if self.account.opening.get("sector") == "cre" else 1)
        return base + quarters * Fraction("0.375" if self.infrastructure else "0.5625")
