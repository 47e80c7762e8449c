"""Each expected figure is worked out here from first principles, in a closed form where there is one."""

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from handlers import LoanlifeError
from handlers.cli.app import app
from tests.lifecycle.ecl.conftest import CURVES, DOWNTURN
from tests.support.story import due, monthly

DAY = "2027-03-31"
BULLET = [due("2030-03-31", 1000000)]
LATE = [due("2027-02-15", 100000), due("2030-03-31", 900000)]  # 45 days past due
NPA = [due("2026-01-01", 1000000)]  # NPA on 2026-04-01, so in its first year still


@pytest.fixture
def row(told, command, model):
    def measure(*settings, day=DAY, **more):
        told(day)
        return command("ecl", "--model", model(*settings, **more), "--accounts")[0]

    return measure


@pytest.mark.parametrize(
    ("dues", "stage", "pd", "loss"),
    [
        (BULLET, "1", "2.0000", "10000.00"),
        (LATE, "2", "43.3000", "216500.00"),  # 1 - 0.7 x 0.9 x 0.9
        (NPA, "3", "100.0000", "500000.00"),
    ],
)
def test_with_no_interest_the_loss_is_pd_times_lgd_times_exposure(story, row, dues, stage, pd, loss):
    story.open("2025-01-01", dues)
    found = row()
    names = "stage", "pd", "lgd", "exposure", "rate", "model_ecl", "ecl"
    assert [found[name] for name in names] == [stage, pd, "50.0000", "1000000.00", "0.0000", loss, loss]


@pytest.mark.parametrize(
    ("dues", "loss"),
    [
        (BULLET, 0.6 * 10000 + 0.4 * 0.04 * 600000),
        (LATE, 0.6 * 216500 + 0.4 * (1 - 0.4 * 0.8 * 0.8) * 600000),
        (NPA, 0.6 * 500000 + 0.4 * 600000),
    ],
)
def test_scenarios_scale_the_pd_and_the_lgd_and_are_weighted(story, row, dues, loss):
    story.open("2025-01-01", dues)
    assert row("lgd = 50", DOWNTURN)["model_ecl"] == f"{loss:.2f}"


def test_each_month_is_discounted_from_its_end_at_the_rate_that_fees_and_costs_make_effective(story, row):
    # 9,80,000 lent grows to 10,97,600 in 365 days at 12%.
    story.open(DAY, [due("2028-03-30", 1000000, 97600)], fees=25000, costs=5000)
    step, alive = 1.12 ** (-1 / 12), 0.98 ** (1 / 12)
    loss = 500000 * (1 - alive) * step * (1 - (alive * step) ** 12) / (1 - alive * step)
    found = row()
    assert (found["rate"], found["model_ecl"]) == ("12.0000", f"{loss:.2f}")


def test_a_floating_rate_is_reset_when_the_schedule_is_revised(story, row):
    story.open("2026-03-31", [due(DAY, 0, 100000), due("2028-03-30", 1000000, 100000)])
    story.pay(DAY, 100000)
    story.event("schedule_revised", DAY, reason="rate_reset", schedule=[due("2028-03-30", 1000000, 130000)])
    assert row()["rate"] == "13.0000"


def test_exposure_falls_as_dues_fall_and_ends_with_the_last(story, row):
    story.open(DAY, monthly("2027-04-30", 3, 100000))
    alive = 0.98 ** (1 / 12)
    found = row()
    assert found["months"] == 3
    assert found["model_ecl"] == f"{0.5 * (1 - alive) * (300000 + 200000 * alive + 100000 * alive**2):.2f}"


def test_a_limit_runs_off_evenly_over_its_life_and_its_undrawn_part_is_converted(story, row):
    story.open(DAY, facility="overdraft", principal=600000, limit=1000000, purpose="business")
    alive, step = 0.98 ** (1 / 12), 1.1 ** (-1 / 12)
    loss = 0.5 * (1 - alive) * (800000 * step + 500000 * alive * step**2)
    found = row("lgd = 50\nlife_months = 2\nrate = 10\nccf = 50")
    # The floor takes RBI's 5% of what is undrawn, whatever the model's factor.
    assert (found["model_ecl"], found["floor"], found["ecl"]) == (f"{loss:.2f}", "2480.00", "2480.00")


def test_a_loan_past_its_last_due_can_still_default(story, row):
    story.open("2027-01-01", [due("2027-02-15", 1000000)])
    assert row()["model_ecl"] == "150000.00"


@pytest.mark.parametrize(
    ("fields", "lgd"),
    [
        ({}, "70.0000"),
        ({"security_value": 600000}, "67.0000"),
        ({"security_value": 600000, "security_kind": "financial"}, "46.0000"),
        ({"security_value": 1200000, "product": "Gold loan"}, "30.0000"),
    ],
)
def test_with_no_lgd_the_backstops_apply(story, row, fields, lgd):
    story.open("2025-01-01", BULLET, **fields)
    assert row("")["lgd"] == lgd


def test_a_pd_of_nothing_is_raised_to_the_least(story, row):
    story.open("2025-01-01", BULLET)
    assert row(curves=CURVES.replace("[2, 3]", "[0]"))["model_ecl"] == "150.00"


def test_stage_3_takes_the_lgd_of_its_year_and_then_its_own_floor(story, row):
    story.open("2025-01-01", NPA, security_value=600000, purpose="business")
    found = row("lgd = 20\nlgd_by_year = [30, 55]", day="2027-04-01")
    assert (found["model_ecl"], found["ecl"]) == ("550000.00", "640000.00")


def test_the_first_segment_that_fits_is_taken(story, row):
    story.open("2025-01-01", BULLET, product="GOLD LOAN", branch="Indore")
    segments = "".join(
        f"[segments.{name}]\nmatch = {{ {match} }}\nlgd = {lgd}\n{CURVES}\n"
        for name, match, lgd in (("z", 'product = "Gold loan"', 15), ("a", 'branch = "Indore"', 25))
    )
    assert row("lgd = 50", segments)["model_ecl"] == "3000.00"


def test_a_pool_meets_its_floor_as_a_whole_and_its_accounts_add_up_to_it(story, told, command, model):
    for name, dues in (
        ("A", BULLET),
        ("B", [due("2027-04-30", 2000000)]),
        ("C", [due("2027-04-30", 1000000)]),
    ):
        story.open("2025-01-01", dues, name, borrower_id=name, purpose="business")
    told(DAY)
    rows = command("ecl", "--model", model(), "--accounts")
    # The floor is 16,000. A is above its 4,000, so B and C make up the rest, two to one.
    assert [each["ecl"] for each in rows] == ["10000.00", "4000.00", "2000.00"]
    assert command("ecl", "--model", model())[-1]["ecl"] == "16000.00"


def test_a_fraud_is_provided_in_full_at_once(story, row):
    story.open("2025-01-01", BULLET, security_value=2000000)
    story.event("fraud_reported", DAY)
    assert row()["ecl"] == "1000000.00"


def test_a_claim_that_the_central_government_guarantees_has_no_loss_in_stage_1(story, row):
    story.open("2025-01-01", LATE, guarantee={"scheme": "central_government", "percent": 100})
    found = row()
    assert (found["stage"], found["floor"], found["ecl"]) == ("1", "0.00", "0.00")


def test_the_guaranteed_part_counts_as_secured_in_stage_3(story, row):
    story.open("2025-01-01", NPA, security_value=200000, guarantee={"scheme": "cgtmse", "percent": 75})
    assert row()["floor"] == "130000.00"  # 10% of 8,00,000 and 25% of 2,00,000


def test_a_deferred_dcco_adds_its_quarters_on_top(story, row):
    story.open("2026-01-01", BULLET, sector="infrastructure", dcco="2027-06-30")
    story.event("dcco_revised", "2027-01-10", dcco="2027-12-30", reason="other")
    found = row()
    assert (found["floor"], found["on_top"], found["ecl"]) == ("10000.00", "7500.00", "17500.00")


def test_a_director_listed_as_a_wilful_defaulter_adds_5_per_cent(story, row):
    story.open("2025-01-01", BULLET)
    story.event("recovery_step", "2027-01-10", None, process="wilful_director", step="listed")
    assert row()["ecl"] == "60000.00"


def test_a_co_lent_loan_loses_only_this_lenders_share(story, row):
    story.open(DAY, monthly("2027-04-30", 2, 500000), share=20)
    alive = 0.98 ** (1 / 12)
    assert row()["model_ecl"] == f"{0.5 * (1 - alive) * (200000 + 100000 * alive):.2f}"


def test_a_lease_is_measured_for_its_life_even_in_stage_1(story, row):
    story.open("2025-01-01", BULLET, facility="hire_purchase", asset_cost=1000000)
    found = row()
    assert (found["stage"], found["model_ecl"]) == ("1", f"{500000 * (1 - 0.98 * 0.97 * 0.97):.2f}")


def test_an_nbfc_has_no_floors_and_reserves_what_its_allowance_lacks(story, told, command, model):
    story.open("2025-01-01", BULLET)
    story.open("2025-01-01", NPA, "B", borrower_id="B2")
    told(DAY).rebuild("nbfc-middle")
    given = "ecl", "--model", model("lgd = 5"), "--report", "ind-as"
    total = command(*given)[-1]
    assert [total[name] for name in ("allowance", "provision", "impairment_reserve")] == [
        "51000.00",
        "104000.00",
        "53000.00",
    ]
    assert command(*given, "--option", "reserve_held=60000")[-1]["impairment_reserve"] == "60000.00"
    with pytest.raises(LoanlifeError, match="no floors"):
        command("ecl")


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("weight = 40", "weight = 30", "scenarios.weight: the weights add up to 90"),
        ("[30, 10]", "[30, 101]", r"segments.default.pd_by_year.sma_1\[1\]: .*0 to 100"),
        (", sma_2 = [60, 20]", "", "segments.default.pd_by_year.sma_2: is required"),
        ("[10, 5]", "[]", "pd_by_year.sma_0: should list"),
        ("lgd = 50", "lgd = nan", "segments.default.lgd: should be a number"),
        ("lgd = 50", "lgb = 50", "segments.default.lgb: is not a known key"),
        ("segments.default", "segments.gold", "segments.default: is required"),
        ("lgd = 50", f"[segments.gold]\n{CURVES}", "segments.gold.match: is required"),
        ("downturn", "base", "scenarios.name: 'base' is given twice"),
        ("= 50", "50", "cannot be read as TOML.*line 4"),
    ],
)
def test_a_bad_model_is_refused_with_its_key(command, model, old, new, fault):
    path = model("lgd = 50", DOWNTURN)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(LoanlifeError, match=f"FY28.toml: .*{fault}"):
        command("ecl", "--model", path)


def calculated(workbook, sheet, address, known):
    """A cell's value from its formula, with as much of a spreadsheet as the workbook uses."""
    import math
    import re

    if (sheet, address) not in known:
        value = workbook[sheet][address].value
        if isinstance(value, str) and value.startswith("="):

            def read(match):
                where = match[1] or sheet
                if not match[3]:
                    return f"({calculated(workbook, where, match[2], known)!r})"
                cells = workbook[where][f"{match[2]}:{match[3]}"]
                return repr([calculated(workbook, where, each.coordinate, known) for (each,) in cells])

            text = re.sub(r"(?:(\w+)!)?([A-Z]+\d+)(?::([A-Z]+\d+))?", read, value[1:].replace("$", ""))
            functions = {"MIN": min, "MAX": max, "SUM": sum, "ROUND": round, "INT": math.floor}
            functions["IF"] = lambda test, then, otherwise: then if test else otherwise
            functions["INDEX"] = lambda cells, at: cells[at - 1]
            functions["SUMPRODUCT"] = lambda one, other: sum(map(math.prod, zip(one, other, strict=True)))
            value = eval(text.replace("^", "**").replace("=", "=="), functions)
        known[sheet, address] = value
    return known[sheet, address]


@pytest.mark.parametrize("first_due", ["2027-04-15", "2027-02-15", "2026-02-15"])
def test_the_workbooks_formulas_and_the_months_in_explain_give_the_same_loss(
    story, row, command, model, location, tmp_path, first_due
):
    story.open("2026-01-15", monthly(first_due, 30, 30000, 4000), "=A1")
    loss, path = float(row("lgd = 50", DOWNTURN)["model_ecl"]), model("lgd = 50", DOWNTURN)
    given = ["model", "workbook", "=A1", "--model", path, "-o", tmp_path / "a.xlsx", "--db", location]
    assert CliRunner().invoke(app, list(map(str, given)), catch_exceptions=False).exit_code == 0
    workbook = load_workbook(tmp_path / "a.xlsx")
    assert workbook["Summary"]["B2"].data_type == "s"
    assert calculated(workbook, "Summary", "B13", {}) == loss
    assert load_workbook(tmp_path / "a.xlsx", data_only=True)["Summary"]["B13"].value == loss
    assert calculated(workbook, "Summary", "B13", {("Summary", "B9"): 25}) == pytest.approx(
        loss / 2, abs=0.01
    )
    months = [
        each["detail"] for each in command("explain", "=A1", "--model", path) if each["step"] == "ecl_month"
    ]
    assert sum(float(text.rpartition("= ")[2][:-1]) for text in months) == pytest.approx(loss, abs=0.15)
