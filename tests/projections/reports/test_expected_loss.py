import pytest
from openpyxl import Workbook

from handlers import LoanlifeError
from tests.support.story import days_after, due

LATER = [due("2040-01-01", 100000)]
UNPAID = [due("2021-03-31", 100000)]  # NPA on 2021-06-29


def accounts(book, day):
    return {row["account_id"]: row for row in book.report("ecl", day, cell="total:total")}


def lines(rows):
    return {(row["ecl_product"], row["stage"]): row for row in rows}


PRODUCTS = [
    # The product, what puts an account in it, and its floors on 1,00,000 in stages 1 and 2.
    ("unsecured_retail", {}, 1000, 5000),
    ("unsecured_retail", {"security_value": "99999.99"}, 1000, 5000),
    ("secured_retail", {"security_value": 100000}, 400, 5000),
    ("other", {"purpose": "business"}, 400, 5000),
    ("small_micro_enterprise", {"sector": "micro_small"}, 250, 5000),
    ("medium_enterprise", {"sector": "medium"}, 400, 5000),
    ("farm", {"sector": "farm_allied"}, 250, 5000),
    ("housing", {"sector": "housing"}, 250, 1500),
    ("gold", {"product": "Gold Loan", "sector": "farm"}, 400, 1500),
    ("against_deposits", {"exemption": "deposit_backed", "security_value": 200000}, 400, 400),
    ("state_government", {"guarantee": {"scheme": "state_government", "percent": 100}}, 400, 2500),
    (
        "credit_guarantee",
        {"guarantee": {"scheme": "cgtmse", "percent": 75}, "sector": "micro_small"},
        250,
        250,
    ),
    ("cre_construction", {"sector": "cre"}, 1250, 5000),
    ("cre_rh_construction", {"sector": "cre_rh"}, 1000, 5000),
    ("project", {"sector": "infrastructure", "dcco": "2024-01-01"}, 1000, 5000),
]


def test_each_product_has_its_floors_and_stage_2_starts_after_30_days_past_due(story, told):
    for number, (_, fields, *_) in enumerate(PRODUCTS):
        story.open("2021-01-01", UNPAID, f"L{number:02}", borrower_id=f"B{number}", **fields)
    book = told("2021-04-30")
    for day, stage in (("2021-04-29", 1), ("2021-04-30", 2)):
        found = [(row["ecl_product"], row["stage"], row["floor"]) for row in accounts(book, day).values()]
        assert found == [(name, str(stage), f"{floors[stage - 1]}.00") for name, _, *floors in PRODUCTS]


def test_a_profile_and_the_start_of_operations_change_the_product_from_their_dates(story, told):
    story.open("2021-01-01", LATER, "A", purpose="business")
    story.open("2021-01-01", LATER, "B", sector="cre", dcco="2022-01-01")
    story.profile("2021-02-01")
    story.events[-1]["kind"] = "corporate"
    story.event("operations_commenced", "2021-02-01", "B")
    book = told("2021-02-01")
    products = [
        [row["ecl_product"] for row in accounts(book, day).values()] for day in ("2021-01-31", "2021-02-01")
    ]
    assert products == [["other", "cre_construction"], ["corporate", "corporate"]]


def test_only_the_2018_calamity_plan_has_the_calamity_floor_and_the_2026_one_has_5_per_cent_on_top(
    story, told
):
    story.open("2026-01-01", LATER, sector="farm")
    story.open("2026-01-01", LATER, "B", borrower_id="B2", sector="farm")
    dates = {"occurred_on": "2026-07-10", "declared_on": "2026-07-15"}
    story.event("resolution_invoked", "2026-07-20", framework="calamity-2026", **dates)
    story.event("plan_implemented", "2026-08-01", schedule=LATER)
    dates = {"occurred_on": "2026-02-10", "declared_on": "2026-02-15"}
    story.event("resolution_invoked", "2026-02-20", "B", framework="calamity-2018", **dates)
    story.event("plan_implemented", "2026-03-01", "B", schedule=[due("2027-06-01", 100000)])
    rows = accounts(told("2026-08-01"), "2026-08-01").values()
    assert [(row["ecl_product"], row["floor"], row["ecl"]) for row in rows] == [
        ("farm", "250.00", "5250.00"),
        ("calamity", "5000.00", "5000.00"),
    ]


def test_stage_2_is_for_one_facility_and_stage_3_for_the_borrower_with_no_cure_period(story, told):
    story.open("2021-01-01", UNPAID)
    story.open("2021-01-01", LATER, "B")
    story.pay("2021-07-10", 100000)
    book = told("2021-07-10")
    stages = [
        [row["stage"] for row in accounts(book, day).values()]
        for day in ("2021-06-28", "2021-06-29", "2021-07-10")
    ]
    assert stages == [["2", "1"], ["3", "3"], ["1"]]


@pytest.mark.parametrize(
    ("product", "by_year"),
    [
        # 60,000 is secured and 40,000 is not.
        ("corporate", [31000, 64000, 73000, 85000, 100000]),
        ("housing", [16000, 52000, 58000, 64000, 100000]),
        ("unsecured_retail", [25000, 100000, 100000, 100000, 100000]),
        ("residential_property", [19000, 55000, 64000, 73000, 100000]),
    ],
)
def test_the_stage_3_floor_steps_up_on_each_anniversary_of_the_npa_date(
    story, told, overlay, product, by_year
):
    story.open("2021-01-01", UNPAID, security_value=60000, product="Ours")
    book = told("2025-06-29")
    book.rebuild(overlay(f'[ecl.by_product]\nours = "{product}"'))
    for year, floor in enumerate(by_year):
        day = f"{2021 + year}-06-29"
        assert accounts(book, day)["A"]["floor"] == f"{floor}.00"
        if year:
            assert accounts(book, days_after(day, -1))["A"]["floor"] == f"{by_year[year - 1]}.00"


@pytest.fixture
def housing(story, told):
    """Three performing housing loans, each with a floor of 250, and one NPA with a floor of 10,000."""
    for name in "ABCN":
        schedule = UNPAID if name == "N" else LATER
        story.open("2021-01-01", schedule, name, borrower_id=name, sector="housing", security_value=200000)
    return told("2021-06-30")


@pytest.mark.stores("sqlite", "postgresql")
def test_the_floors_stand_beside_todays_provision(housing, command):
    found = lines(command("ecl"))
    figures = ("accounts", "ecl", "provision", "difference")
    assert [found["housing", "3"][name] for name in figures] == [1, "10000.00", "15000.00", "-5000.00"]
    assert [found["total", "total"][name] for name in figures] == [4, "10750.00", "15750.00", "-5000.00"]
    assert command("ecl") == command("report", "ecl")
    assert [row["account_id"] for row in command("report", "ecl", "--cell", "housing:1")] == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("rows", "stage_1", "top_up", "stage_3"),
    [
        ("A,100\nB,400\nC,300\nN,9000", "800.00", "0.00", "10000.00"),
        ("A,100\nB,100\nC,100\nN,12000", "750.00", "450.00", "12000.00"),
        ("A,1000", "1500.00", "0.00", "10000.00"),
    ],
)
def test_an_estimate_meets_its_floor_by_pool_in_stage_1_and_by_account_in_stage_3(
    housing, command, tmp_path, rows, stage_1, top_up, stage_3
):
    (tmp_path / "own.csv").write_text(f"account_id,ecl\n{rows}\n")
    found = lines(command("ecl", "--estimates", tmp_path / "own.csv"))
    assert (found["housing", "1"]["ecl"], found["housing", "1"]["top_up"]) == (stage_1, top_up)
    assert found["housing", "3"]["ecl"] == stage_3


def test_the_lenders_flag_moves_an_account_to_stage_2_but_never_out_of_stage_3(housing, command, tmp_path):
    text = 'Account ID;Stage;ECL product;ECL\r\nA;Stage 2;;\r\nB;;Gold;"\u20b9 1,250.50"\r\nN;1;;\r\n'
    (tmp_path / "own.csv").write_bytes(text.encode("utf-16"))
    rows = command("ecl", "--estimates", tmp_path / "own.csv", "--accounts")
    assert [(row["ecl_product"], row["stage"], row["ecl"]) for row in rows] == [
        ("housing", "2", "1500.00"),
        ("gold", "1", "1250.50"),
        ("housing", "1", "250.00"),
        ("housing", "3", "10000.00"),
    ]


def test_a_workbook_in_lakh_with_a_title_and_a_total_gives_the_same_estimates(housing, command, tmp_path):
    workbook = Workbook()
    for row in (
        ["ECL model, June"],
        ["Loan A/c No", "ECL (Rs. in lakh)"],
        ["N", 0.1234567891],
        ["Total", 0.12],
    ):
        workbook.active.append(row)
    workbook.save(tmp_path / "own.xlsx")
    assert lines(command("ecl", "--estimates", tmp_path / "own.xlsx"))["housing", "3"]["ecl"] == "12345.68"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("account_id,ecl\nA,1\nZ,1", "line 3: account_id: .*not in the book"),
        ("account_id,ecl\nA,1\nA,2", "line 3: account_id: .*line 2"),
        ("account_id,ecl\nA,lots", "line 2: ecl: should be an amount"),
        ("account_id,ecl\nA,-5", "line 2: ecl: .*negative"),
        ("account_id,ecl\nA,1,000", "line 2: has 3 cells under 2 headings"),
        ("account_id,stage\nA,4", "line 2: stage: "),
        ("account_id,ecl_product\nA,boats", "line 2: ecl_product: "),
        ("account_id,ecl\n,5\nA,1", "line 2: account_id: "),
        ("account_id,colour\nA,red", "no column for ecl"),
        ("", "heading|empty"),
    ],
)
def test_bad_estimates_are_refused_with_the_line_and_the_field(housing, command, tmp_path, text, fault):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(LoanlifeError, match=rf"own\.csv.*({fault})"):
        command("ecl", "--estimates", tmp_path / "own.csv")
