import json
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from handlers import Book, LoanlifeError
from handlers.cli import load_commands
from handlers.cli.app import app
from lifecycle.ecl.calibration import p_value
from lifecycle.ecl.default_curves import DEFAULTED, GONE, fit_curves, monthly_moves
from lifecycle.ecl.recoveries import Case, Workouts
from lifecycle.state.machines import PERFORMING
from tests.support import known_losses
from tests.support.known_losses import CHANCES, TRUE_LGD, TRUE_PDS, month_end
from tests.support.story import due


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The command line on a book of two years with known chances, and a product with too few accounts."""
    folder = tmp_path_factory.mktemp("known")
    (folder / "rules.toml").write_text("[counting]\nreported_dpd_runs_on = false")
    with Book(folder / "book.db", folder / "rules.toml") as book:
        book.ingest([*known_losses.events(1500, 24), *known_losses.events(10, 24, product='Boat "A"')])
        book.day_end(month_end(24))
    load_commands()

    def run(*args):
        given = [*map(str, args), "--db", str(folder / "book.db"), "--format", "json"]
        done = CliRunner().invoke(app, given, catch_exceptions=False)
        return done.exit_code, json.loads(done.stdout)

    return run


def test_a_fit_finds_the_known_chances_and_recoveries_and_marks_a_thin_segment(known, tmp_path):
    _, rows = known("model", "fit", "-o", tmp_path / "m.toml", "--by", "product")
    segments = tomllib.loads((tmp_path / "m.toml").read_text())["segments"]
    own, thin, whole = segments["Personal"], segments['Boat "A"'], segments["default"]
    assert [own["pd_by_year"][name][0] for name in PERFORMING] == pytest.approx(TRUE_PDS, rel=0.1)
    assert own["lgd"] == pytest.approx(TRUE_LGD, abs=3)
    assert own["evidence"]["open_cases"] > 200
    assert (thin["thin"], thin["pd_by_year"], thin["lgd"]) == (True, whole["pd_by_year"], whole["lgd"])
    assert {(row["thin"], row["low"] is None) for row in rows if row["segment"] == 'Boat "A"'} == {
        (True, True)
    }
    assert known("ecl", "--model", tmp_path / "m.toml", "--as-of", month_end(0))[1][-1]["accounts"] == 1510


@pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (0.5, "fail"), (1.5, "fail")])
def test_the_backtest_fails_a_model_that_is_wrong_by_half(known, model, factor, verdict):
    curves = ", ".join(
        f"{name} = [{min(100, pd * factor)}]" for name, pd in zip(PERFORMING, TRUE_PDS, strict=True)
    )
    status, rows = known(
        "model", "backtest", model(curves=f"pd_by_year = {{ {curves} }}"), "--as-of", month_end(12)
    )
    assert (status, rows[-1]["verdict"]) == (int(verdict == "fail"), verdict)


def test_too_little_history_is_said_with_its_counts_and_writes_no_model(
    story, told, command, model, tmp_path
):
    story.open("2021-01-01", [due("2021-03-31", 100000)])
    told("2021-12-31")
    with pytest.raises(LoanlifeError, match=r"Too little history.* 11 months, 5 account-months, 1 defaults"):
        command("model", "fit", "-o", tmp_path / "none.toml")
    assert not (tmp_path / "none.toml").exists()
    with pytest.raises(LoanlifeError, match="needs the book closed through 2022-02-01"):
        command("model", "backtest", model(), "--as-of", "2021-02-01")


@pytest.mark.stores("sqlite", "postgresql")
def test_only_money_is_a_recovery_and_it_is_discounted_at_the_effective_rate(story, told, command, tmp_path):
    for number in range(20):
        name = f"L{number}"
        # 10% a year. It turns NPA on 2022-04-01, and 44,000 comes a year later.
        story.open("2021-01-01", [due("2022-01-01", 100000, 10000)], name, borrower_id=name)
        story.event("reversal", "2022-06-01", name, reverses=story.pay("2022-05-01", 9000, name))
        story.event(
            "reversal", "2023-04-02", name, reverses=story.pay("2023-04-01", 50000, name), amount=6000
        )
        story.event("waiver", "2023-05-01", name, principal=10000)
        story.event("written_off" if number % 2 else "account_closed", "2023-06-01", name)
    told("2023-12-31")
    assert command("model", "fit", "-o", tmp_path / "m.toml")[-1]["estimate"] == "60.00"


def test_a_default_within_a_month_counts_though_it_is_cured_by_its_end():
    changes = [(1, 0), (4, 3), (5, DEFAULTED), (5, 0), (7, GONE)]
    assert list(monthly_moves(changes, 2, 9)) == [
        (0, 0, 1),
        (0, 3, 1),
        (3, DEFAULTED, 1),
        (0, 0, 1),
        (0, 0, 1),
    ]


def test_default_is_not_certain_in_a_class_where_some_stayed_and_none_has_yet_recovered():
    found = fit_curves([[3600, 100, 0, 0, 5], [60, 30, 43, 0, 0], [5, 0, 7, 35, 0], [0, 0, 0, 3, 32]])
    assert found.low[3] < 95 < found.by_year[3][0] < 99


def test_the_intervals_of_the_pds_cover_the_truth_about_95_times_in_100():
    random, covered = np.random.default_rng(1), 0
    for _ in range(150):
        counts = [
            random.multinomial(seen, row).tolist()
            for seen, row in zip((5000, 600, 330, 240), CHANCES, strict=True)
        ]
        found = fit_curves(counts)
        covered += sum(
            low <= pd <= high for low, pd, high in zip(found.low, TRUE_PDS, found.high, strict=True)
        )
    assert 0.91 <= covered / 600 <= 0.98


def test_the_interval_of_the_lgd_covers_the_truth_about_95_times_in_100_with_open_cases():
    random, covered = np.random.default_rng(1), 0
    for _ in range(150):
        workouts = Workouts(through=730)
        for day in random.integers(0, 730, 150).tolist():
            receipts = [(day + 90, 60 * random.random()), (day + 300, 60 * random.random())]
            workouts.add(Case(day, 100, 0.0, receipts, False))
        found = workouts.fitted()
        covered += found.low <= 40 <= found.high
    assert 0.90 <= covered / 150 <= 0.99


def test_the_calibration_test_is_the_exact_binomial_one():
    assert p_value(10, 5, 1) == p_value(10, 5, 9) == pytest.approx(2 * 11 / 1024)
