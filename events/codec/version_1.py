"""The fields that version 1 of the log knew. Events are stored under it, so this never changes."""

_TYPES = {
    "account_closed": "account_id borrower_id",
    "account_opened": """schedule terms account_id borrower_id principal facility sector purpose tracking
        security_value security_kind guarantee escrow limit exemption crop_season_months
        additional_finance npa_date sanctioned_on dcco branch product name""",
    "borrower_merged": "borrower_id merged_into",
    "borrower_profiled": "borrower_id kind staff aggregate_exposure gst udyam",
    "day_end": "",
    "dcco_revised": "schedule terms account_id borrower_id dcco reason applied_on",
    "demand": "account_id borrower_id principal interest charges",
    "disbursement": "account_id borrower_id amount",
    "dpd_reported": "account_id borrower_id dpd outstanding overdue",
    "escrow_opened": "borrower_id",
    "fraud_reported": "account_id borrower_id",
    "guarantee_repudiated": "account_id borrower_id",
    "ica_signed": "borrower_id signed_by",
    "lender_default_reported": "borrower_id lender in_default",
    "lenders_listed": "borrower_id lenders",
    "limit_set": "account_id borrower_id limit drawing_power stock_statement_date review_due",
    "loss_identified": "account_id borrower_id",
    "moratorium_granted": "schedule terms account_id borrower_id until",
    "npa_sold": "account_id borrower_id price buyer approved_by",
    "operations_commenced": "account_id borrower_id",
    "override_approved": "account_id borrower_id override_id asset_class until reason maker checker",
    "override_ended": "account_id borrower_id override_id by reason",
    "override_proposed": "account_id borrower_id override_id asset_class until reason maker",
    "plan_evaluated": "borrower_id agency rating",
    "plan_implemented": """calamity occurred_on declared_on schedule terms account_id borrower_id documented
        booked framework first_payment_on merges converted transferred new_owner
        discount_rate approved_by""",
    "plan_vetted": "borrower_id approved",
    "prepayment": "account_id borrower_id amount",
    "ratios_reported": """borrower_id industry basis tol_atnw debt_ebitda current_ratio average_dscr dscr
        interest_cover""",
    "recovery_step": "account_id borrower_id process step reference amount until facts note",
    "repayment": "account_id borrower_id amount",
    "resolution_declined": "calamity occurred_on declared_on account_id borrower_id framework",
    "resolution_invoked": "calamity occurred_on declared_on account_id borrower_id framework agreed_by",
    "resolution_requested": "calamity occurred_on declared_on account_id borrower_id framework",
    "reversal": "reverses account_id borrower_id",
    "schedule_revised": "schedule terms account_id borrower_id reason",
    "security_valued": "account_id borrower_id value assessed kind",
    "settlement_agreed": """account_id borrower_id amount pay_by payments instalment_interest approved_by
        discount_rate security_value realisation_costs realisation_months director_interest
        rbi_approved criminal_case_continues legal_action_filed agency_informed_on""",
    "settlement_cancelled": "account_id borrower_id",
    "working_capital_restored": "account_id borrower_id",
    "working_capital_reviewed": "account_id borrower_id framework",
    "written_off": "account_id borrower_id amount technical",
}
_PARTS = {
    "schedule": "date principal interest",
    "terms": "annual_rate instalments first_due frequency principal",
    "guarantee": "scheme percent cap",
    "lenders": "name exposure ours",
    "payments": "date amount",
    "converted": "equity debt_securities other",
    "new_owner": "percent_held largest_shareholder in_control disqualified",
}

FIELDS = {kind: frozenset(f"event_id type date {names}".split()) for kind, names in _TYPES.items()}
# The fields inside each field that is an object, or a list of objects.
PART_FIELDS = {part: frozenset(names.split()) for part, names in _PARTS.items()}
