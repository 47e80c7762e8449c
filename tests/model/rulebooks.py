"""The model's own figures for each built-in rulebook, in per cent, days and months."""

from datetime import date

QUARTER_PER_CENT = ["farm", "farm_allied", "micro_small", "microfinance", "housing"]
BANK = {
    "npa_days": {date.min: 90},
    "substandard_months": 12,
    "erosion": True,
    "standard": {None: "0.4", "cre": "1", "cre_rh": "0.75"} | dict.fromkeys(QUARTER_PER_CENT, "0.25"),
    "substandard": {"secured": 15, "escrow": 20, "unsecured": 25},
    "doubtful": {"doubtful_1": 25, "doubtful_2": 40, "doubtful_3": 100},
    "strict_microfinance": False,
    "stale_months": {},
    "income_first": False,
    "fraud_quarters": 1,
    "is_a_bank": True,
    "seasons": True,
    "exemptions": ("deposit_backed", "central_government", "lc_bill", "on_lending"),
    "deposit_follows": date(2027, 4, 1),
    "deposit_is_provided": True,
    "cover": ("ecgc", "cgtmse", "crgftlih", "ncgtc"),
    "stale_days": 90,
    "review_days": 180,
    "projects": True,
    "teaser": "0.4",
    "unhedged": True,
    "hire_purchase": False,
    "mfi": False,
    "late_plans": True,
    "upgrade": "ten per cent",
    "upgrade_months": 12,
}
SFB = BANK | {"deposit_follows": date.max}
UCB = SFB | {
    "standard": {None: "0.4", "cre": "1", "cre_rh": "0.75"} | dict.fromkeys(QUARTER_PER_CENT[:3], "0.25"),
    "substandard": {"secured": 10, "escrow": 10, "unsecured": 10},
    "doubtful": {"doubtful_1": 20, "doubtful_2": 30, "doubtful_3": 100},
    "exemptions": ("deposit_backed", "central_government"),
    "deposit_is_provided": False,
    "review_days": 90,
    "teaser": None,
    "unhedged": False,
    "late_plans": False,
}
RRB = UCB | {
    "standard": UCB["standard"] | {"cre_rh": "1"},
    "deposit_is_provided": True,
    "cover": ("ecgc",),
    "stale_days": 180,
    "review_days": 180,
    "projects": False,
    "upgrade_months": 24,
}
NBFC = BANK | {
    "erosion": False,
    "is_a_bank": False,
    "seasons": False,
    "exemptions": (),
    "cover": (),
    "teaser": None,
    "unhedged": False,
    "hire_purchase": True,
    "substandard": {"secured": 10, "escrow": 10, "unsecured": 10},
    "doubtful": {"doubtful_1": 20, "doubtful_2": 30, "doubtful_3": 50},
}
GLIDE = {date.min: 180, date(2024, 3, 31): 150, date(2025, 3, 31): 120, date(2026, 3, 31): 90}
STALE = {"immovable": 36, "fixed_assets": 36, "other": 36, "unlisted_shares": 12, "current_assets": 3}
UPPER = {None: "0.4", "cre": "1", "cre_rh": "0.75", "housing": "0.25", "micro_small": "0.25"}
MIDDLE = NBFC | {"standard": {None: "0.4"}}
BASE = NBFC | {"standard": {None: "0.25"}, "substandard_months": 18, "npa_days": GLIDE}
HFC = NBFC | {
    "standard": UPPER | {"micro_small": "0.4"},
    "substandard": {"secured": 15, "escrow": 15, "unsecured": 15},
    "doubtful": BANK["doubtful"],
    "seasons": True,
    "cover": ("crgftlih",),
    "teaser": "0.25",
    "late_plans": False,
    "upgrade": "a year",
}
RULEBOOKS = {
    "bank": BANK,
    "sfb": SFB,
    "ucb": UCB,
    "rrb": RRB,
    "hfc": HFC,
    "nbfc-upper": NBFC | {"standard": UPPER, "teaser": "0.4"},
    "nbfc-middle": MIDDLE,
    "nbfc-base": BASE,
    "nbfc-small": BASE | {"late_plans": False, "upgrade": "anniversary"},
    "nbfc-mfi": MIDDLE | {"mfi": True, "cover": ("crgftlih",)},
    "strict-microfinance": BANK
    | {"strict_microfinance": True, "standard": BANK["standard"] | {"microfinance": "1"}},
    "ignore-stale-valuations": BANK | {"stale_months": STALE},
    "income-first": BANK | {"income_first": True},
}
