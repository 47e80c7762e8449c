"""An agreed settlement, followed to its payment or its failure; and the sale of an NPA.

The ledger runs on unchanged until the last payment, so a failure has nothing to put back.
"""

from events.models.recovery import NpaSold, SettlementAgreed, SettlementCancelled
from events.models.servicing import Receipt
from events.values import iso, rupees
from lifecycle.borrower_day import BorrowerDay
from lifecycle.recovery.debts import dues_paise, record_of
from lifecycle.recovery.offers import amounts_of, assess
from lifecycle.rules.recovery import SETTLED, SETTLEMENT, SOLD
from lifecycle.servicing import income, write_offs
from lifecycle.state.borrower import Account
from lifecycle.state.records import CLOSED
from lifecycle.state.recovery import Mark, Settlement


def agree(today: BorrowerDay, account: Account, event: SettlementAgreed) -> None:
    if account.status == CLOSED:
        message = f"settlement_agreed {event.event_id} changed nothing: the account is closed."
        today.flag(account, "event_after_closure", message)
        return
    running = record_of(today.borrower).settlements
    if (earlier := running.get(account.account_id)) and not _fail_if_missed(today, account, earlier):
        _end(today, account, "replaced", "A new settlement replaces the earlier one.")
    found = assess(today.borrower, account, event, today.rules.recovery.settlement)
    amounts, bars = found.amounts, list(found.bars)
    if event.approved_by not in found.approvers:
        named = f"{event.approved_by} may not approve it" if event.approved_by else "no approver is named"
        bars.append(f"{named}: it needs one of {', '.join(found.approvers)}")
    npa_date = account.npa_date or (today.day if found.is_restructuring else None)
    running[account.account_id] = Settlement(
        today.day, event.dues, account.ledger.income_received_paise, npa_date, event.approved_by
    )
    account.flags.pop("settlement_failed", None)
    account.flags.pop("settlement_irregular", None)
    if bars:
        message = f"Settlement {event.event_id} breaks the policy: {'; '.join(bars)}."
        today.flag(account, "settlement_irregular", message, "high")
    today.record(
        account,
        "settlement_agreed",
        amounts.offer_paise,
        principal_paise=amounts.principal_paise,
        interest_paise=amounts.interest_paise,
        last_payment=iso(event.dues[-1][0]),
        approved_by=event.approved_by,
        irregular="; ".join(bars),
    )
    text = (
        f"Settled for {rupees(amounts.offer_paise)} by {iso(event.dues[-1][0])}, against principal of "
        f"{rupees(amounts.principal_paise)} and interest and charges of {rupees(amounts.interest_paise)}. "
        f"Once it is paid, {rupees(amounts.principal_given_up_paise)} of principal and "
        f"{rupees(amounts.interest_given_up_paise)} of interest are given up."
    )
    today.note(account, SETTLEMENT, text + "".join(f" Note: {each}." for each in found.conditions))


def cancel(today: BorrowerDay, account: Account, event: SettlementCancelled) -> None:
    settlement = record_of(today.borrower).settlements.get(account.account_id)
    if settlement is None:
        message = f"settlement_cancelled {event.event_id} changed nothing: no settlement was running."
        today.flag(account, "settlement_irregular", message)
    elif not _fail_if_missed(today, account, settlement):
        _end(today, account, "cancelled", "The settlement is cancelled, and the whole debt is owed again.")


def follow(today: BorrowerDay, account: Account, settlement: Settlement) -> None:
    """At the day's end, after its money is settled."""
    if _fail_if_missed(today, account, settlement):
        return
    received = sum(
        event.amount
        for event in today.events
        if isinstance(event, Receipt) and event.account_id == account.account_id
    )
    if received:
        settlement.paid_paise += received
        today.record(account, "settlement_payment", received)
    if settlement.next_due() is None:
        _complete(today, account, settlement)
    elif account.status == CLOSED:
        _end(today, account, "closed", "The account closed before the settlement was paid.")


def watch(today: BorrowerDay, account: Account, settlement: Settlement) -> None:
    if due := settlement.next_due():
        rules = today.rules.recovery
        last_day = due[0] + rules.settlement.grace_days
        today.reached(last_day + 1)
        today.run_clock(account, SETTLEMENT, "payment", settlement.agreed_on, last_day)
        message = f"The settlement fails unless {rupees(due[1])} is paid by {iso(last_day)}."
        today.count_down(account, "settlement_due", last_day, rules.alert_days, message)


def _fail_if_missed(today: BorrowerDay, account: Account, settlement: Settlement) -> bool:
    due = settlement.next_due()
    if due is None or today.day <= due[0] + today.rules.recovery.settlement.grace_days:
        return False
    message = (
        f"The settlement of {iso(settlement.agreed_on)} has failed: {rupees(due[1])} due on {iso(due[0])} "
        f"was not paid. Nothing is given up; the {rupees(settlement.paid_paise)} paid goes to the debt."
    )
    today.flag(account, "settlement_failed", message, "critical")
    _end(today, account, "failed", message)
    return True


def _complete(today: BorrowerDay, account: Account, settlement: Settlement) -> None:
    # The ledger took interest first. A settlement's money goes to principal first.
    as_income = account.ledger.income_received_paise - settlement.income_received_paise
    left = amounts_of(account, as_income)
    gives_up = dues_paise(account) > 0
    if account.status != CLOSED:
        if to_principal := min(as_income, left.on_book_paise):
            income.book_receipts(today, account)
            today.record(account, "interest_to_principal", to_principal)
            text = (
                f"{rupees(to_principal)} that was taken to interest goes to principal under the settlement."
            )
            today.note(account, "income", text)
        write_offs.write_off_and_close(today, account, left.write_off_paise, "settlement")
    text = f"The settlement is paid, {rupees(settlement.paid_paise)} in all, and the account closes."
    _end(today, account, "paid", text, left.write_off_paise)
    rules = today.rules.recovery
    start = rules.settlement.framework_from
    if gives_up and start and settlement.agreed_on >= start and SETTLED in rules.marks:
        # A mark of no length: the cooling period runs from its end.
        record_of(today.borrower).marks.append(Mark(SETTLED, today.day, end=today.day))


def _end(today: BorrowerDay, account: Account, outcome: str, text: str, written_off_paise: int = 0) -> None:
    del record_of(today.borrower).settlements[account.account_id]
    today.record(account, "settlement_ended", written_off_paise, outcome=outcome)
    today.note(account, SETTLEMENT, text)


def sell(today: BorrowerDay, account: Account, event: NpaSold) -> None:
    """At the day's end. The shortfall or excess is against the net book value: advance less provision."""
    if account.status == CLOSED:
        message = f"npa_sold {event.event_id} changed nothing: the account is closed."
        today.flag(account, "event_after_closure", message)
        return
    amounts, board = amounts_of(account, event.price), today.rules.recovery.settlement.board
    on_book = amounts.on_book_paise
    provision = min(amounts.provision_paise, on_book)
    gain = event.price - (on_book - provision)
    faults = [
        text
        for failed, text in (
            (not (account.is_npa or account.write_off), f"the account is {account.asset_class}, not an NPA"),
            (account.fraud_reported_on, "a fraud account may not be sold"),
            (event.approved_by != board, f"a sale needs the approval of {board}"),
        )
        if failed
    ]
    if faults:
        message = f"Sale {event.event_id} breaks the policy: {'; '.join(faults)}."
        today.flag(account, "sale_irregular", message, "high")
    if account.write_off:
        write_offs.recover(today, account, max(0, event.price - on_book))
    write_offs.write_off_and_close(today, account, amounts.write_off_paise, "sale")
    if SOLD in today.rules.recovery.marks:
        record_of(today.borrower).marks.append(Mark(SOLD, today.day, end=today.day))
    today.record(
        account,
        "npa_sold",
        event.price,
        buyer=event.buyer,
        advance_paise=on_book,
        provision_paise=provision,
        approved_by=event.approved_by,
        irregular="; ".join(faults),
    )
    text = (
        f"Sold for {rupees(event.price)}. The net book value was {rupees(on_book)} less a provision of "
        f"{rupees(provision)}: {'an excess' if gain >= 0 else 'a shortfall'} of {rupees(abs(gain))}."
    )
    today.note(account, "sale", text)
    if account.account_id in record_of(today.borrower).settlements:
        _end(today, account, "sold", "The settlement passes to the buyer with the debt.")
