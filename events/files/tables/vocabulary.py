"""The headings and the words that core banking systems use. Of two headings, the earlier is preferred."""

ACCOUNT = (
    "loan account no, account no, loan no, lan, loan account, account, agreement no, contract no, foracid, "
    "loan reference no, card no, cod acct no, \u0916\u093e\u0924\u093e \u0938\u0902\u0916\u094d\u092f\u093e"
)
BORROWER = (
    "ucic, ucic no, cif, cif no, customer no, borrower no, client no, member no, party no, customer cif, "
    "cod cust id"
)
_SANCTIONED_ON = "sanction date, date of sanction, sanctioned date, loan sanction date"
_DISBURSED_ON = (
    "disbursement date, date of disbursement, disbursal date, disbursed on, first disbursement date, "
    "account opening date, account open date, opening date, open date, loan start date, loan date"
)

TAPE = {
    "account_id": ACCOUNT,
    "borrower_id": BORROWER,
    "name": "borrower name, customer name, name of borrower, account name, client name, member name",
    "as_of": "as on, as on date, as of date, report date, reporting date, position date, business date",
    "outstanding": (
        "pos, principal outstanding, outstanding principal, principal balance, pos amount, outstanding, "
        "principal outstanding amount, outstanding balance, balance outstanding, outstanding amount, "
        "amount outstanding, total outstanding, loan outstanding, current outstanding, current balance, "
        "closing balance, ledger balance, loan balance, gross advance, balance, balance amount, clr bal amt"
    ),
    "dpd": (
        "days past due, dpd days, dpd in days, current dpd, overdue days, days overdue, od days, "
        "arrear days, days in arrears, no of days overdue, no of days past due, delinquency days, dpd count, "
        "dpd cntr"
    ),
    "overdue_since": (
        "overdue since date, overdue date, overdue from, date of overdue, oldest due date, irregular since, "
        "oldest unpaid due date, first overdue date, date of irregularity, arrear date, overdue start date"
    ),
    "overdue": "overdue amount, total overdue, amount overdue, total overdue amount, arrears, arrear amount",
    "npa_date": "date of npa, npa since, npa classification date, npa start date, npa marked date",
    "upgraded_on": "upgrade date, upgradation date, date of upgradation, date of upgrade",
    "asset_class": (
        "asset classification, irac classification, irac class, irac status, irac, asset category, "
        "classification, class, npa category, npa classification, asset status, npa status, npa flag, "
        "asset code"
    ),
    "sma": "sma category, sma status, sma class, sma bucket, sma classification",
    "provision": "total provision, provision held, provision amount, provision made, provision required",
    "security_value": (
        "realisable value of security, realizable value of security, realisable value, realizable value, "
        "current security value, value of security, collateral value, security amount, security, collateral"
    ),
    "assessed_value": "original security value, security value at sanction, assessed value of security",
    "limit": "sanctioned limit, sanction limit, credit limit, limit amount, sanct lim",
    "drawing_power": "dp",
    "principal": "disbursed amount, amount disbursed, loan amount, sanctioned amount, sanction amount",
    "sanctioned_on": _SANCTIONED_ON,
    "disbursed_on": _DISBURSED_ON,
    "facility": "facility type, type of facility, nature of facility",
    "sector": "sector name, provisioning sector",
    "product": (
        "product name, product type, loan product, loan type, scheme name, scheme, product code, schm code"
    ),
    "branch": "branch name, branch code, sol id",
    "status": "account status, loan status",
    "fraud": "fraud flag",
    "side": "dr cr, cr dr, debit credit, dr cr indicator, dr cr flag",
    "currency": "currency code, ccy, crncy code, account currency",
    "instalment": "emi, emi amount, instalment amount",
    "terms.annual_rate": "roi, rate of interest, interest rate, annual rate",
    "terms.instalments": (
        "no of instalments, no of emis, instalments, tenure, tenor, tenure months, tenure in months"
    ),
    "terms.first_due": "first due date, first emi date, emi start date, first instalment date, first due",
    "terms.frequency": "repayment frequency, frequency",
    "guarantee.scheme": "guarantee, guaranteed by, credit guarantee",
    "guarantee.percent": "guarantee cover, guarantee cover percent",
    "kind": "borrower type, customer type, borrower category, borrower kind",
    "staff": "staff flag, staff loan",
    "framework": "resolution framework, restructuring scheme, restructuring framework",
    "requested_on": "resolution request date, request date, date of request",
    "invoked_on": "invocation date, date of invocation, resolution invocation date",
    "implemented_on": "implementation date, date of implementation, restructuring date, restructured on",
    "residual_debt": "restructured amount, amount restructured",
    "first_payment_on": "first payment date",
}
SCHEDULE = {
    "account_id": ACCOUNT,
    "date": "due date, emi date, emi due date, instalment date, instalment due date, repayment date, date",
    "principal": "principal due, principal component, principal amount, principal repayment",
    "interest": "interest due, interest component, interest amount",
    "instalment": "emi, emi amount, instalment amount, total instalment, total due, amount due",
    "borrower_id": BORROWER,
    "disbursed_on": _DISBURSED_ON,
}
STATEMENT = {
    "account_id": ACCOUNT,
    "date": (
        "value date, effective date, transaction date, receipt date, payment date, collection date, "
        "posting date, date"
    ),
    "debit": "debit amount, dr amount, amount dr, dr, debits, withdrawal, withdrawals, withdrawal amount",
    "credit": (
        "credit amount, cr amount, amount cr, cr, credits, deposit, deposits, deposit amount, "
        "amount received, amount paid, paid amount, receipt amount, collection amount, amount collected"
    ),
    "amount": "transaction amount",
    "side": "dr cr, cr dr, debit credit, dr cr indicator, dr cr flag, d c, part transaction type",
    "entry": "transaction type, type, entry type, transaction code",
    "narration": "particulars, description, transaction particulars, transaction description, remarks",
    "reference": "transaction no, receipt no, reference no, utr, utr no, voucher no, cheque no",
    "status": (
        "transaction status, receipt status, payment status, clearing status, realisation status, "
        "cheque status, instrument status, nach status"
    ),
}
EVENTS = {
    "account_id": ACCOUNT,
    "borrower_id": BORROWER,
    "type": "event type, event",
    "date": "value date, event date",
}

SHORT_FORMS = {
    short: word
    for word, shorts in {
        "account": "ac acc acct accnt",
        "id": "no nos num nbr number code",
        "amount": "amt",
        "date": "dt",
        "outstanding": "os outs",
        "balance": "bal",
        "customer": "cust",
        "transaction": "txn tran trans trn",
        "principal": "prin princ principle",
        "interest": "int",
        "instalment": "installment inst",
        "instalments": "installments",
        "reference": "ref",
        "provision": "prov provisions provisioning",
        "value": "val",
        "cheque": "chq",
        "": "of the",
    }.items()
    for short in shorts.split()
}

# A word counts only in a column that has our word among its choices.
WORDS = [
    (word.strip(), ours)
    for ours, words in {
        "standard": "std, standard asset, regular, performing, pa, n, no",
        "substandard": "ss, ssa, sub, sub std, substandard asset",
        "doubtful_1": "d1, db1, da1, dbt1, doubtful i, doubtful up to 1 year",
        "doubtful_2": "d2, db2, da2, dbt2, doubtful ii, doubtful 1 to 3 years",
        "doubtful_3": "d3, db3, da3, dbt3, doubtful iii, doubtful over 3 years",
        "doubtful": "dbt, doubtful asset",
        "loss": "los, lss, loss asset",
        "sma_1": "sma i",
        "sma_2": "sma ii",
        "npa": "non performing, y, yes",
        "term_loan": "tl, term, demand loan, dl, wctl, fitl, wcdl, laa",
        "cash_credit": "cc, occ, cca",
        "overdraft": "od, sod, oda",
        "credit_card": "card, cards",
        "bill": "bills, bills purchased, bills discounted, bill discounting",
        "crop_loan": "kcc, kisan credit card, crop",
        "hire_purchase": "hp, finance lease, financial lease",
        "non_fund": "bg, lc, bank guarantee, letter of credit, non fund based, nfb",
        "other": "others, retail, personal, corporate, large, general",
        "farm": "agri, agriculture, farm credit, kcc, crop loan, kisan credit card",
        "farm_allied": "agri allied, allied, allied activities",
        "micro_small": "micro, small, mse, micro and small",
        "microfinance": "mfi, jlg, jlg loan, microfinance loan",
        "housing": "home loan, housing loan, hl, home loans",
        "cre": "commercial real estate",
        "infrastructure": "infra",
        # A word for how a loan is performing shows that it is open.
        "open": (
            "active, live, running, regular, standard, npa, overdue, current, late, default, defaulted, std, "
            "performing, non performing, delinquent, in arrears, arrears, past due, irregular, disbursed, "
            "ongoing, opened, in grace period, grace, sub, ss, substandard, sub std, "
            "doubtful, dbt, loss, sma, "
            "sma 0, sma 1, sma 2, d1, d2, d3, doubtful 1, doubtful 2, doubtful 3, good, "
            "bad, normal, on time, "
            "late 16 30 days, late 31 120 days, active in arrears, active good standing, up to date, pa, "
            "in repayment, repaying, partly disbursed, partially disbursed, fully disbursed, operative, watch"
        ),
        "closed": (
            "close, foreclosed, preclosed, repaid, paid off, fully paid, paid in full, "
            "fully repaid, settled, "
            "prepaid, closed obligations met, matured and closed, loan closed, account closed, clsd"
        ),
        "written_off": (
            "write off, wo, w/off, charged off, charge off, closed written off, technical write off, two, "
            "technically written off"
        ),
        "approved": "sanctioned, pending, in process",
        "never_lent": (
            "rejected, declined, denied, cancelled, canceled, withdrawn, applied, "
            "submitted, pending approval, "
            "under review, undisbursed, not disbursed, pending disbursement, pending disbursal, "
            "approved not disbursed, sanctioned not disbursed, awaiting disbursement, lapsed"
        ),
        "reducing": (
            "reducing balance, diminishing, diminishing balance, declining, declining balance, emi, annuity, "
            "amortising, amortizing, equal instalments, equal installments, equated, fixed, floating"
        ),
        "flat": "flat rate, flat interest",
        "bullet": "bullet repayment, bullet payment, lump sum, single payment, at maturity, "
        "on maturity, one time",
        "equal_principal": "epi, equal principal payments, straight line",
        "monthly": "month, months, mly, mthly",
        "quarterly": "quarter, qly, qtly, qtrly",
        "half_yearly": "semi annual, semi annually, half year, six monthly, hly, biannual, half annually",
        "yearly": "annual, annually, year, yly",
        "weekly": "week, wkly",
        "corporate": "company, private limited, public limited",
        "fortnightly": "biweekly",
        "debit": "dr, d",
        "credit": "cr, c",
    }.items()
    for word in words.split(",")
]
