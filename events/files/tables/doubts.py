"""What a column that is left out may hold that would change the result. Each is a question to the lender."""

from typing import NamedTuple

from events.files.tables.layouts import EVENTS, LOANS, SCHEDULE, STATEMENT, TAPE

# What the values must be, where a pattern or our own words do not say.
YES, NO, ANY = "yes", "no", "any"
# What one of the rows with such a value must show besides.
FEW_DAYS_LATE, OTHER_BALANCE, OTHER_PARTS = "few days late", "other balance", "other parts"

FOREIGN = (
    r"\b(usd|eur|gbp|aed|sgd|jpy|aud|cad|chf|cny|sar|qar|kwd|omr|bhd|hkd|npr|lkr|bdt|myr|zar|nzd|thb|fcy"
    r"|dollars?|euros?|pounds?|sterling|dirhams?|yen)\b|[$€£¥]"
)
_ONLY_FOREIGN = rf"^(us |pound )?({FOREIGN})$"
_UNDONE = r"revers|\brev\b|cancel|\bvoid|delet|bounce|\breturn|reject|dishono|\bfail"
# Words that show a row of a statement to be no plain payment. They are sought in text of any length.
NO_PLAIN_PAYMENT = _UNDONE + r"|waive|writ(e|ten).?off|refund|foreclos|pre.?pay|npa gl|suspense"
# A status or a type under one of these headings is of something other than the loan or the payment.
OTHER_SUBJECTS = (
    r"kyc|nach|mandate|insur|legal|marital|gst|cersai|document|propert|resid|address|bureau|cibil|verif|suit"
    r"|case|ticket|claim|subsid|collateral|security|\bprev|\bprior|\blast\b|\bold\b|savings|\bsb\b|employ"
)


class Doubt(NamedTuple):
    kinds: tuple[str, ...]
    what: str
    field: str  # that would hold it, if any would
    heading: str = ""  # a pattern that the heading must have
    # YES, NO or ANY; a pattern; or words of ours, where most of the values read as the field.
    values: str | tuple[str, ...] = ANY
    beside: str = ""
    unless_read: bool = False  # no doubt where another column holds the field


_ACCOUNTS, _ALL = (TAPE, LOANS), (TAPE, LOANS, SCHEDULE, STATEMENT, EVENTS)
_NPA = ("npa", "substandard", "doubtful", "doubtful_1", "doubtful_2", "doubtful_3")
_NOT_A_FIGURE = r"^(?!.*(charge|chg|fee|count|times|rate|%)).*"
DOUBTS = (
    Doubt(_ALL, "another currency", "currency", values=_ONLY_FOREIGN),
    Doubt(_ALL, "another currency", "currency", r"currency|\bccy\b|crncy", r"^(?!inr)[a-z]{3}$"),
    Doubt(_ALL, "a unit for the amounts", "", r"unit|denomin|\bin$", r"\b(lakhs?|lacs?|crores?|thousands?)$"),
    Doubt(_ACCOUNTS, "a loan's status", "status", values=("closed", "written_off", "never_lent")),
    Doubt(
        _ACCOUNTS,
        "a loan's status",
        "status",
        r"stat(us|e)|stage",
        r"clos|writ|charged|reject|cancel|settled",
    ),
    Doubt(_ACCOUNTS, "a closure", "closed", r"clos(ed|ure)|\bcls\b|settled|paid off|cancel|reject", YES),
    Doubt(_ACCOUNTS, "a closure", "", r"\b(active|live|open|disbursed)\b", NO),
    Doubt(_ACCOUNTS, "a write-off", "written_off", r"writ(e|ten) ?off|\bt?w/?o(ff)?\b|charged? ?off"),
    Doubt((TAPE,), "a fraud", "fraud", r"fraud", YES),
    Doubt((TAPE,), "a restructuring", "", r"restructur", YES),
    Doubt((TAPE,), "an asset class", "asset_class", values=("loss",), unless_read=True),
    Doubt((TAPE,), "an asset class", "asset_class", values=_NPA, beside=FEW_DAYS_LATE, unless_read=True),
    Doubt(
        (TAPE,), "an asset class", "asset_class", r"\bnpa\b|non.?perf", YES, FEW_DAYS_LATE, unless_read=True
    ),
    Doubt(
        (TAPE,),
        "a second balance",
        "total_outstanding",
        r"^(?!.*(open|av(era)?ge?\b|month|limit|undrawn|avail|tenor|tenure|emi|instal|date|aggregate|day|interest"
        r"|\bint\b|charge|fee|penal|provision|deposit|group|borrower|customer)).*(\bbal|outstanding|\bo/?s\b)",
        beside=OTHER_BALANCE,
    ),
    Doubt(
        _ACCOUNTS,
        "a kind of facility",
        "facility",
        r"type|facilit|nature",
        ("crop_loan", "non_fund"),
        "",
        True,
    ),
    Doubt((LOANS,), "a kind of facility", "facility", values=("cash_credit", "overdraft"), unless_read=True),
    Doubt(
        (LOANS,),
        "a way of repaying",
        "terms.method",
        values=("flat", "bullet", "interest_only", "equal_principal"),
    ),
    Doubt(
        (LOANS,), "a way of repaying", "terms.method", r"type|method|mode|basis", r"\b(flat|bullet|balloon)\b"
    ),
    Doubt(
        (LOANS,),
        "how often instalments fall",
        "terms.frequency",
        r"^(?!.*(compound|rest|reset|review|income|salary))",
        ("daily", "weekly", "fortnightly", "quarterly", "half_yearly", "yearly"),
        unless_read=True,
    ),
    Doubt((LOANS,), "a flat rate", "", r"\bflat\b.*(rate|roi|int|flag|%)|(rate|roi|\bis)\W+flat"),
    Doubt(
        (TAPE,),
        "a part of the amount overdue",
        "overdue_other",
        r"^(?!.*(day|date|since|count|\bno\b|number|rate|%|bucket|flag)).*(overdue|arrear|past due)",
        beside=OTHER_PARTS,
    ),
    Doubt((LOANS,), "a tenure not in months", "", r"tenure|tenor|term", r"^(years?|yrs?|weeks?|days?)$"),
    Doubt((LOANS,), "arrears, as on a tape", "", r"dpd|days.*(late|due|delinq|arrear)"),
    Doubt(
        (SCHEDULE,),
        "an instalment that no longer stands",
        "",
        values=r"^(cancel+ed|superseded|deleted|waived)$",
    ),
    Doubt((STATEMENT, EVENTS), "a payment that was undone", "reversed", _NOT_A_FIGURE + f"({_UNDONE})", YES),
    Doubt(
        (STATEMENT,), "a payment that was undone", "", _NOT_A_FIGURE + f"({_UNDONE}).*(date|\\bon\\b|reason)"
    ),
    Doubt(
        (STATEMENT,),
        "a payment that did not clear",
        "",
        r"cleared|reali[sz]ed|success|posted|honou?red|valid",
        NO,
    ),
    Doubt(
        (EVENTS,),
        "a payment that was undone",
        "",
        r"status",
        r"^(bounced|reversed|failed|cancel+ed|returned)$",
    ),
    Doubt((STATEMENT,), "a debit or a credit", "side", values=r"^(dr|debit)\.?$", unless_read=True),
    Doubt(
        (STATEMENT,),
        "a payment that did not clear",
        "status",
        values=r"^(pending|uncleared|unpaid|declined)$",
    ),
    Doubt((STATEMENT,), "a kind of transaction", "entry", r"^(?!.*name)", NO_PLAIN_PAYMENT),
)
