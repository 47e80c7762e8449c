"""Headings that are less sure than those in `vocabulary`.

A column under one is taken only where no surer column holds its field, and its values all read as that
field. So a heading added here never rejects a row of a file that loaded without it.
"""

_EVERY_TABLE = {
    "account_id": (
        "agreement, loan account reference, loan ref, loan, loan agreement no, loan "
        "contract no, facility no, "
        "lan no, prospect no, acid, account reference"
    ),
    "currency": "currency, currency code, ccy, crncy code, account currency, transaction currency, cur, curr",
}
_BORROWER = "obligor no, customer reference, customer reference no, borrower cif, borrower reference"
_DISBURSED_ON = "disb date, disbursed date, date disbursed, acct opn date, funded date, origination date"
# A lender's `Share` or `Fees` is seldom our field of that name, so these count only in lower case.
ONLY_AS_WRITTEN = ("share", "fees", "costs")

ACCOUNTS = _EVERY_TABLE | {
    "borrower_id": _BORROWER,
    "name": "borrower, customer, party name, applicant name",
    "outstanding": (
        "principal os balance, outstanding principal balance, principal outstanding balance, "
        "balance principal, current principal, current principal balance, current pos, closing pos, "
        "total balance, book balance, gross outstanding, net outstanding, clear balance, "
        "account balance, bal book"
    ),
    "total_outstanding": (
        "total outstanding, total balance, total outstanding amount, total outstanding balance, tos, "
        "gross outstanding, gross balance, outstanding total, balance total, outstanding, balance, "
        "outstanding balance, balance outstanding, outstanding amount, amount outstanding, loan outstanding, "
        "current outstanding, current balance, closing balance, ledger balance, loan balance, book balance, "
        "gross advance, balance amount, clr bal amt"
    ),
    "interest_outstanding": (
        "outstanding interest, interest balance, balance interest, unpaid interest, "
        "interest outstanding amount"
    ),
    "dpd": "days late, days delinquent, delinquent days, past due days, days in default, "
    "overdue dpd, ctr dpd",
    "overdue_since": "past due since, in arrears since, arrears since, delinquent since, overdue from date",
    "overdue": "total arrears, arrears amount, past due amount, amount past due, amount "
    "in arrears, od amount",
    **{
        f"overdue_{part}": ", ".join(
            form.format(word)
            for word in words.split()
            for form in (
                *("{} overdue", "overdue {}", "{} overdue amount", "overdue {} amount", "{} od", "od {}"),
                *("{} arrears", "{} arrear", "arrears {}", "{} in arrears", "{} past due", "past due {}"),
                "{} overdue derived",
            )
        )
        for part, words in {
            "principal": "principal",
            "interest": "interest",
            "charges": "charges charge",
            "fees": "fees fee fee_charges",
            "other": "other others other_charges late_fees late_fee late_charges bounce_charges gst",
            "penalty": "penalty penalties penal penal_interest penal_charges penalty_charges",
        }.items()
    },
    "status": (
        "status, account status, loan status, loan state, account state, contract status, agreement status, "
        "contract state, facility status, current status, loan stage, status description, state, "
        "loan status description, application status, account stat, loan stat, status code, "
        "account status code, loan status code, lifecycle, loan condition"
    ),
    "closed": "closed flag, is closed, account closed, closure flag, acct cls flg, closed ind",
    "written_off": (
        "write off, write off flag, written off flag, is written off, wo flag, charged off, charge off flag, "
        "chrg off flg"
    ),
    "closed_on": "closure date, closed date, date of closure, account closure date, acct "
    "cls date, date closed",
    "written_off_on": "write off date, written off date, date of write off, charge off date, chrg off date",
    "fraud": "is fraud, fraud reported, fraud account",
    "asset_class": (
        "npa stageid, npa stage, asset class code, asset quality, asset type, npa class, irac category, "
        "npa, is npa, sub classification user, main classification user, loan classification, loan class"
    ),
    "branch": "branchdesc, branch description, branch id, home branch, office name, sol desc, cod cc brn",
    "district": "district name, borrower district, customer district, dist",
    "state": "state name, borrower state, customer state",
    "share": "our share, own share, lender share, bank share, share percent, co lending share",
    "product": "productflag, product description, schemedesc, scheme description, product category, cod prod",
    "facility": "account type, facility name, limit type, schm type, scheme type",
    "limit": "sanction lim, od limit, cc limit, sanctioned limit amount, operative limit",
    "drawing_power": "drwng power, drawing limit, dp amount, drawing power amount, dp limit",
    "last_credit_on": (
        "last credit date, date of last credit, last cr date, last tran date cr, last credit transaction date"
    ),
    "principal": "amount financed, amtfin, finance amount, disbursal amount, disbursement amount, dis amt",
    "disbursed_on": _DISBURSED_ON,
    "matures_on": "maturity date, date of maturity, loan maturity date, loan end date, maturity",
    "instalment": "monthly instalment, monthly emi, equated monthly instalment, monthly "
    "payment, monthly repayment",
    "terms.method": (
        "method, interest type, interest method, rate type, roi type, interest rate type, repayment type, "
        "repayment method, repayment mode, interest calculation method, amortisation "
        "type, amortization type, "
        "schedule type, interest basis, emi type"
    ),
    "terms.frequency": "emi frequency, payment frequency, instalment frequency, repayment cycle, freq",
    "terms.day_count": "day count, day count basis, day count convention, day basis",
}
SCHEDULE = _EVERY_TABLE | {
    "date": "schedule date, demand date, due on, scheduled date, payment due date",
    "principal": "princomp, principal comp, principal part, principal portion, principal "
    "demand, due principal",
    "interest": "intcomp, interest comp, interest part, interest portion, interest demand, due interest",
    "instalment": "instlamt, instl amount, due amount, total emi",
    "borrower_id": _BORROWER,
    "disbursed_on": _DISBURSED_ON,
}
STATEMENT = _EVERY_TABLE | {
    "date": "repayment date, date of payment, date of receipt, paid on, paid date, date paid, received "
    "on, received date, entry date",
    "credit": (
        "repayment amount, amount repaid, payment amount, received amount, collected amount, total received, "
        "total paid, receipt amt"
    ),
    "entry": "payment type, receipt type, transaction category, transaction nature, nature of transaction",
    "narration": (
        "narrative, details, transaction details, transaction remarks, transaction narration, memo, remark"
    ),
    "reference": (
        "bank reference, bank reference no, transaction reference, transaction reference no, rrn, "
        "payment reference, utr reference, instrument no, cheque ref no, upi reference no, "
        "neft reference, rtgs reference, bank transaction no, journal no, payment no, payment reference no"
    ),
    "status": "state, transaction state, payment state, result",
    "reversed": (
        "is reversed, reversed flag, reversal flag, is reversal, reversal, cancelled, is cancelled, void, "
        "voided, is void, deleted, is deleted, del flg, bounced, is bounced, bounce flag, "
        "cancelled flag, rev flag"
    ),
    "balance": "running balance, closing balance, balance amount, outstanding balance, ledger balance",
    **{
        part: ", ".join(
            f"{word} {ending}"
            for word in words.split()
            for ending in ("", "paid", "received", "collected", "component", "portion", "part", "amount")
        )
        for part, words in {
            "principal": "principal",
            "interest": "interest",
            "charges": "charges fees",
        }.items()
    },
}
