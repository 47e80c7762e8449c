"""Every kind of alert, so that a misspelt one in a route or a filter is noticed."""

from lifecycle.rules.rulebook import Rulebook

_FIXED = """
    advance_covers_principal
    arrears_without_balance
    borrower_set_aside
    business_date_behind
    cap_unverified
    closed_with_balance
    control_mismatch
    day_end_jumped
    colending_irregular
    dcco_beyond_limits
    dcco_passed
    decision_due
    decision_overdue
    default_review_due
    demand_exceeds_principal
    dpd_mismatch
    eligibility_unverified
    event_after_closure
    event_does_not_fit
    event_far_ahead
    fair_value_unknown
    field_not_used
    finance_barred
    ica_due
    ica_overdue
    ica_unsigned
    implementation_due
    implementation_lapsed
    invocation_due
    invocation_ineligible
    lender_unknown
    limit_missing
    merged_id_unknown
    moratorium_shortened
    no_open_account
    npa_near
    npa_without_arrears
    opening_in_doubt
    order_in_doubt
    concession_in_default
    instalment_unusable
    ledger_drift
    payoff_short
    possible_evergreening
    possible_restructuring
    refund_exceeds_advance
    schedule_needed
    split_mismatch
    tiny_arrears
    waiver_exceeds_dues
    partner_notice_due
    plan_deviation
    plan_downgraded
    plan_incomplete
    plan_unverified
    prudential_plan_due
    prudential_plan_overdue
    rating_needed
    ratios_due
    ratios_overdue
    ratios_unmet
    restructuring_defaulted
    reversal_ignored
    reversal_mismatch
    review_due
    revised_in_default
    sale_irregular
    schedule_mismatch
    settlement_due
    settlement_failed
    settlement_irregular
    signed_period_changed
    slipped_without_sma
    step_out_of_order
    stage_3_valuation_due
    stock_statement_stale
    valuation_stale
    working_capital_due
    working_capital_overdue
    write_off_mismatch
    written_off_debt_closed
"""
_OF_A_PROCESS = ("due", "overdue", "irregular")


def alert_kinds(rulebook: Rulebook) -> set[str]:
    processes = {name for rules in rulebook.editions for name in rules.recovery.processes}
    return {*_FIXED.split(), *(f"{name}_{ending}" for name in processes for ending in _OF_A_PROCESS)}
