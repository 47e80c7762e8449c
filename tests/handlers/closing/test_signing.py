"""What is signed never changes, the bridge explains what has, and tampering shows."""

import hashlib
import json
import sqlite3
import zipfile
from datetime import UTC, datetime

import pytest

from events.errors import LoanlifeError
from projections.reports import REPORTS
from tests.handlers.closing.conftest import PEOPLE, TWO, event, kinds, loan, paid

pytestmark = pytest.mark.stores("sqlite", "postgresql")


DAY = "2026-06-30"
LATE = [event("late", "repayment", "2026-06-10", "B", amount=60_000)]


def quarter(book):
    """B has paid nothing, and has made its borrower's other loan, C, an NPA too."""
    book.ingest(
        [
            loan("A"),
            loan("B"),
            loan("C", borrower_id="BB"),
            *paid("A", *range(1, 7)),
            *paid("C", *range(1, 7)),
        ]
    )
    book.day_end(DAY)


def test_a_backdated_payment_moves_the_book_and_not_what_was_signed(book):
    quarter(book)
    names = ("npa", "summary", "npa-movement", "journal", "notes")
    filed = [list(book.accounts()), *(list(book.report(name)) for name in names)]
    assert book.sign(DAY, **TWO)["moved"] is False
    book.day_end("2026-07-31")
    before = datetime.now(UTC)
    book.ingest(LATE)
    assert "signed_period_changed" in kinds(book)
    assert next(book.report("npa", DAY))["gross_npa"] == "0.00"
    b, c = book.report("bridge", DAY)
    assert [b[name] for name in ("account_id", "signed_class", "restated_class")] == [
        "B",
        "substandard",
        "standard",
    ]
    assert (b["gross_npa_change"], c["gross_npa_change"]) == ("-120000.00", "-60000.00")
    assert c["events"] == "late (repayment of ₹60,000.00 on B, dated 2026-06-10)"
    (moved,) = book.report("npa-movement", since="2026-07-01")
    assert (moved["opening"], moved["restatement"]) == ("180000.00", "-180000.00")
    with book.known_at(before) as past:
        assert [row["moved"] for row in past.periods()] == [False]
    book.rebuild("nbfc-middle")
    kept = [
        list(book.accounts(DAY, signed=True)),
        *(list(book.report(name, DAY, signed=True)) for name in names),
    ]
    assert kept == filed
    assert [list(map(type, row.values())) for row in kept[1]] == [
        list(map(type, row.values())) for row in filed[1]
    ]
    assert "signed_period_changed" in kinds(book)
    assert [row["moved"] for row in book.periods()] == [True]
    assert book.verify() == []


def test_the_bridge_names_reversals_undone_loads_and_rulebooks(plain):
    quarter(plain)
    plain.ingest(LATE)
    plain.sign(DAY, **TWO)
    plain.undo("LD2", **TWO)
    plain.ingest([event("bounce", "reversal", "2026-07-02", reverses="pay-A-6")])
    causes = {row["account_id"]: row["events"] for row in plain.report("bridge")}
    assert causes["A"].startswith("bounce, which reverses pay-A-6 (repayment")
    assert causes["B"].endswith("dated 2026-06-10), undone")
    plain.rebuild("nbfc-middle")
    assert "restated under rulebook nbfc-middle" in list(plain.report("bridge"))[1]["events"]


def test_undoing_the_backdated_load_leaves_nothing_to_bridge(plain):
    quarter(plain)
    plain.sign(DAY, **TWO)
    plain.ingest(LATE)
    plain.undo("LD2", **TWO)
    assert list(plain.report("bridge")) == []
    assert "signed_period_changed" not in kinds(plain)


def test_signing_is_refused_while_something_stands_unless_it_is_accepted(plain, run):
    quarter(plain)
    plain.ingest([*paid("nobody", 1), event("totals", "control_totals", DAY, accounts=4)])
    refusal = run("period", "sign", DAY, *PEOPLE, status=2)
    assert "the book has 3 and core banking 4" in refusal
    assert "Events that wait: 1" in refusal
    assert "someone else" in run("period", "sign", DAY, "--maker", "Asha", "--checker", "asha", status=2)
    assert "Close 2026-07-01" in run("period", "sign", "2026-07-01", *PEOPLE, status=2)
    assert "1,80,000.00" in run("period", "sign", DAY, *PEOPLE, "--accept", "known", "--preview")
    assert run("period", "list", "--format", "json") == []
    (row,) = run("period", "sign", DAY, *PEOPLE, "--accept", "known", "--format", "json")
    assert (row["as_of"], row["accepted"], row["checker"]) == (DAY, "known", "ravi")
    assert "already signed" in run("period", "sign", DAY, *PEOPLE, status=2)
    assert "not a signed day" in run("accounts", "--as-of", "2026-05-31", "--signed", status=2)
    assert "was not signed" in run("report", "watch-list", "--signed", status=2)
    assert len(run("accounts", "--signed", "--class", "npa", "--format", "json")) == 2
    plain.day_end("2026-07-02")
    assert "which is signed" in run("reopen", "2026-06-29", *PEOPLE, status=2)


def test_the_pack_lists_a_true_digest_for_each_file(plain, tmp_path):
    quarter(plain)
    digest = plain.sign(DAY, **TWO)["digest"]
    plain.ingest(LATE)
    plain.pack(DAY, tmp_path / "pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        manifest = json.loads(pack.read("manifest.json"))
        found = {name: hashlib.sha256(pack.read(name)).hexdigest() for name in pack.namelist()[:-1]}
        assert b"late (repayment" in pack.read("bridge.csv")
        assert pack.read("controls.csv").split() == [b"as_of,branch,product,figure,theirs,ours,difference"]
        assert all(map(pack.read, pack.namelist()))
        assert pack.read("bridge.csv").decode().split()[0].split(",") == REPORTS["bridge"].headings()
    assert found == manifest["files"]
    assert {"accounts.csv", "npa.csv", "notes.csv", "controls.csv", "overrides.csv"} <= found.keys()
    assert manifest["signed"]["digest"] == digest


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("UPDATE log SET received_at = 1 WHERE event_id = 'pay-A-1'", "the log has been altered"),
        ("UPDATE audit SET actor = 'someone' WHERE action = 'day_closed'", "the audit log has been altered"),
        (
            "DELETE FROM audit WHERE number = (SELECT max(number) FROM audit)",
            "the audit log has been altered",
        ),
        ("DELETE FROM seals", "no longer has the head that was signed"),
        ("DELETE FROM signed_rows WHERE part = 'npa'", "npa has been altered"),
    ],
)
def test_verify_shows_a_change_made_behind_the_books_back(plain, tmp_path, change, fault):
    quarter(plain)
    plain.sign(DAY, **TWO)
    db = sqlite3.connect(tmp_path / "loanlife.db")
    db.executescript(f"DROP TRIGGER log_refuses_update; {change}")
    db.close()
    assert fault in plain.verify()[0]


def test_a_signing_that_fails_part_way_leaves_nothing(plain, monkeypatch):
    quarter(plain)

    def fail(*_):
        raise LoanlifeError("the disk is full")

    with monkeypatch.context() as patched:
        patched.setattr("projections.periods.signed.digest_of", fail)
        with pytest.raises(LoanlifeError):
            plain.sign(DAY, **TWO)
    assert (list(plain.periods()), plain.verify()) == ([], [])
    assert plain.sign(DAY, **TWO)["as_of"] == DAY


def test_a_report_after_a_signing_reads_the_book_afresh(book):
    quarter(book)
    book.sign(DAY, **TWO)
    names = ("npa", "portfolio-at-risk", "nbfc-returns")
    filed = [list(book.report(name)) for name in names]
    book.ingest(LATE)
    assert all(list(book.report(name)) != was for name, was in zip(names, filed, strict=True))
