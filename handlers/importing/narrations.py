"""What the words of a statement's row say that it is."""

import re
from collections.abc import Mapping
from functools import lru_cache

from events.files.tables.amounts import CREDIT, DEBIT
from events.files.tables.cells import plain, squashed

RECEIPTS = ("repayment", "prepayment", "payoff")
WAIVERS = ("principal_waiver", "interest_waiver", "charges_waiver")
# Those that `--word` can give.
MEANINGS = (
    *RECEIPTS,
    *WAIVERS,
    "disbursement",
    "principal",
    "interest",
    "charges",
    "bounce",
    "refund",
    "skip",
)
OF_A_CREDIT = (*RECEIPTS, *WAIVERS, "skip")
# A credit in words that are not known. It is taken as a repayment, and the lender is asked or told.
UNKNOWN_CREDIT, BOOK_ENTRY = "unknown credit", "book entry"
# What each becomes, where that is not its own name.
BECOMES = {
    UNKNOWN_CREDIT: "repayment (its words are not known)",
    BOOK_ENTRY: "skipped: no money moved",
    "skip": "skipped",
    "bounce": "reversal of a receipt",
    "taken back": "reversal of an equal receipt, or else a refund",
    "drawing": "a drawing, on a revolving account only",
    "billed": "skipped as a due, where there is a schedule",
    "early interest": "interest due, unless there is a schedule",
    **{part: f"{part} due, unless the schedule has it" for part in ("principal", "interest")},
    "charges": "charges due",
}

_BALANCE = re.compile(r"\b(opening|closing) bal|\b[bc]/f\b|(brought|carried) (forward|fwd)").search
_BY_MONEY = r"cash|chq|cheque|neft|rtgs|imps|upi|nach|ecs"
_MONEY_MOVED = re.compile(rf"\b(towards?|against|recd|received|receipt|paid|payment|{_BY_MONEY})\b").search
_UNDONE = (
    r"bounce|\breturn|\bre?tn\b|\bretd?\b|dishono|revers|\brev\b|\bunpaid\b|cancel|reject|\brej\b"
    r"|\bfail(ed|ure)?\b|insuff|\bdeclined\b|\bvoid|unsuccess|\bstop(ped)?\b|refer to drawer|charge.?back"
    r"|recalled|not (honou?red|paid|cleared|reali)|signature (differ|mismatch)|exceeds arrangement"
    r"|wrong(ly)? (credit|post)"
)
not_cleared = re.compile(
    _UNDONE + r"|pending|\b(un|not )(clear|reali|paid)|in (clearing|process|progress)|initiated|deleted|hold"
).search
_CHARGES = r"\bcharges?\b|\bchgs?\b|\bchrg|\bfees?\b|penal|\bgst\b"
_FORGIVEN = r"(waive|rebate|concession|remission|discount allowed)"
_NO_MONEY = rf"^(?!.*\b(recd|received|paid|recovered|{_BY_MONEY})\b)"
_PAYOFF = (
    r"fore.?clos|pre.?clos|pay.?off|(early|premature|full|loan|account) (closure|closing|redemption)"
    r"|closed early"
    r"|early (settlement|termination)|full pre.?pay|closure (of|amount|payment|proceeds)"
)
_PREPAYMENT = (
    r"pre.?pay|part.?prep|(part|lump.?sum|bulk|extra|additional"
    r"|advance|excess|prepaid).*principal"
    r"|principal (part|reduction|curtail)|part(ial)?.?(fore.?clos|pre.?clos|closure)"
)
_KNOWN_PAYMENT = (
    rf"^[^a-z]*$|^(cr|c|credit)$|\b({_BY_MONEY}|emi|ach|si|dd|pdc|clg|bbps|aeps|atm|cdm|card|online|qr|recd|rcpt)\b"
    r"|instal|repay|receipt|received|collect|payment|\bpaid\b|deposit|recover(ed|y(?! ledger))"
    r"|clearing|remit|auto.?debit"
    r"|standing instr|salary|draft|net.?banking|(transfer|trf|tfr) (from|fr)\b|^by (transfer|trf|tfr)\b"
)
# The first that is found decides. None stands for an entry that a person must judge.
_BY_SIDE: dict[str, list[tuple[str | None, str]]] = {
    CREDIT: [
        (None, r"writ(e|ten).?off|\bw/off?\b|capitali[sz]|refund|disb"),
        (None, rf"{_FORGIVEN}.*({_UNDONE})(?! (charge|chg|fee))|revers.*{_FORGIVEN}"),
        (None, rf"^(?=.*{_FORGIVEN})(?=.*principal).*(interest|{_CHARGES})|^(?=.*{_FORGIVEN}).*(\band\b|&)"),
        ("charges_waiver", rf"^(?=.*{_FORGIVEN}).*({_CHARGES}|(overdue|late) int)"),
        ("interest_waiver", rf"^(?=.*{_FORGIVEN}).*(interest|\bint\b)"),
        ("principal_waiver", rf"^(?=.*{_FORGIVEN}).*principal"),
        (None, _FORGIVEN),
        (
            "repayment",
            r"^(?!.*(rev|cancel)).*(bounce|return) (charges?|chgs?) (received|recd|paid|collected)",
        ),
        ("charges_waiver", rf"^(?=.*revers)(?!.*(recei|paid|emi)).*({_CHARGES})"),
        (None, _UNDONE + "|non.?cash"),
        (
            BOOK_ENTRY,
            _NO_MONEY
            + r".*(\b(to|into) .*\b(npa|suspense|memorandum|shadow|unreali[sz]ed|sub.?standard|doubtful)\b"
            r"|\bnpa (transfer|trf|tfr|marking|movement|gl)|reclass|derecogni|provision|book entry|notional)",
        ),
        (
            None,
            _NO_MONEY + r"(?!.*\bfrom\b).*(\bgl\b|\bcontra\b|suspense|migrat|restructur|resched"
            r"|\bfitl\b|conver(t|sion)"
            r"|moratorium|\b(transfer\w*|trf|tfr|moved|shifted) (out|to)\b(?! (the )?loan)"
            r"|\bnpa\b|\barc\b|sundry|roll.?over|ledger|(memo|accounting) entry|written back)",
        ),
        ("repayment", rf"({_PAYOFF}|pre.?pay\w*)\w* ({_CHARGES})"),
        ("prepayment", r"part(ial)?.?(fore.?clos|pre.?clos|closure)"),
        ("payoff", _PAYOFF),
        ("prepayment", _PREPAYMENT),
        # It may be part of an instalment, or of the principal.
        (
            UNKNOWN_CREDIT,
            r"^(?!.*(emi|instal)).*(part.?pay|lump|early repay|settlement|adjust|\badj\b|\bjv\b|journal)",
        ),
        ("repayment", _KNOWN_PAYMENT),
        (UNKNOWN_CREDIT, ""),
    ],
    DEBIT: [
        (None, rf"capitali[sz]|refund.*({_CHARGES})|({_CHARGES}).*refund"),
        ("refund", r"^(?=.*(refund|returned|paid back)).*(excess|advance|surplus)"),
        ("taken back", r"refund|paid back"),
        ("charges", r"^(?!.*charge.?back).*(" + _CHARGES + ")"),
        # No schedule has the interest on arrears, so it must not be skipped as a due.
        ("charges", r"\b(overdue|late|delay(ed)?|default|additional)( payment)? int(erest)?\b"),
        ("charges", r"\bint(erest)?\.? (on|for) (overdue|late|delay|unpaid|arrear|bounce)"),
        ("bounce", _UNDONE),
        ("early interest", r"\bpre.?emi\b|broken.period|\bbpi\b"),
        ("disbursement", r"disb|drawdown|tranche"),
        ("billed", r"\bemi\b|instal+ment|\bdemand\b(?! draft)"),
        ("interest", r"interest|\bint\b"),
        ("principal", r"principal"),
        ("drawing", ""),
    ],
    "": [
        (None, _UNDONE + rf"|charge|refund|{_FORGIVEN}|writ(e|ten).?off"),
        ("prepayment", r"part(ial)?.?(fore.?clos|pre.?clos|closure)"),
        ("payoff", _PAYOFF),
        ("prepayment", _PREPAYMENT),
        ("repayment", r"repayment|receipt|received|collection"),
        ("disbursement", r"disb"),
    ],
}
# All that the debit of a due says. With any other word, it may be taking a receipt back.
_OF_A_DUE = re.compile(
    r"\b(dr?|debit(ed)?|emi|instal+ments?|inst|no|due|dues|demand|raised|billed|billing|for|of|to|on|the|upto|up"
    r"|month(ly)?|period|from|loan|principal|interest|int|normal|regular|component|amount|amt|charged|applied"
    r"|application|accrued|posted|st|nd|rd|th|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)\b"
)
_MOST_CHARACTERS = 200


def wording(text: str) -> str:
    """Without the numbers that differ from row to row."""
    return " ".join(
        re.sub(r"\S*\d\S*|[^\w\s]", " ", re.sub("[/:_-]", " ", plain(text[:_MOST_CHARACTERS]))).split()
    )


def word_for_a_credit(words: str) -> str:
    """As `--word` takes it, so that it decides the credits with just these words and nothing else."""
    return f"Cr: {words}"


@lru_cache(maxsize=4096)
def meaning_of(text: str, side: str) -> str | None:
    words = " ".join(plain(text[:_MOST_CHARACTERS]).replace("_", " ").split())
    return next((each for each, pattern in _BY_SIDE[side] if re.search(pattern, words)), None)


def is_a_balance(text: str) -> bool:
    return bool(_BALANCE(plain(text))) and not _MONEY_MOVED(plain(text))


def is_only_a_due(text: str) -> bool:
    return not _OF_A_DUE.sub("", wording(text)).strip()


class OwnWords:
    """The meanings that the lender has given."""

    def __init__(self, words: Mapping[str, str]) -> None:
        given = {word: ours for word, ours in words.items() if ours in MEANINGS}
        self._credits = {
            wording(word[3:]): ours for word, ours in given.items() if word.lower().startswith("cr:")
        }
        self.anywhere = {
            squashed(word): ours for word, ours in given.items() if not word.lower().startswith("cr:")
        }

    def within(self, text: str) -> str | None:
        return next((ours for word, ours in self.anywhere.items() if word and word in squashed(text)), None)

    def of_a_credit(self, text: str) -> str | None:
        return self._credits.get(wording(text)) if self._credits else None
