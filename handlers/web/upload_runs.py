"""Previewing or importing an upload, and what its page then shows."""

import secrets
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from events.errors import LoanlifeError, shown
from events.files.options import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Reading, pairs_from
from events.files.questions import Columns, Question
from events.files.tables.amounts import COMMA, POINT, UNITS
from events.files.tables.layouts import EVENTS, LOANS, SCHEDULE, STATEMENT, TAPE, layouts
from handlers.access import READERS
from handlers.commands.approvals import ProposeUpload
from handlers.commands.late_uploads import LateUpload, any_is_signed, held_for_a_checker
from handlers.importing.dry_run import dry_run
from handlers.importing.loading import Loading
from handlers.importing.mappings import NOT_USED, mapping_rows, preview_rows
from handlers.importing.saved_mappings import named, saved_mappings
from handlers.queries.view import View
from handlers.reconciling.reconciliation import Reconciliation
from handlers.runtime import clock
from handlers.runtime.exports import write_workbook
from handlers.web.request import WebRequest
from handlers.web.uploads import IMPORTED, Upload
from handlers.wiring import Store

KINDS = (TAPE, LOANS, SCHEDULE, STATEMENT, EVENTS)
CHOICES = {
    "kind": KINDS,
    "dates": (DAY_FIRST, MONTH_FIRST, YEAR_FIRST),
    "decimal": (POINT, COMMA),
    "unit": tuple(UNITS),
}
_ROWS_SHOWN = 50
_TOLERANCE_PAISE = 100


def run(request: WebRequest, upload: Upload, stores: bool) -> None:
    """The caller holds the upload's lock."""
    values: dict[str, Any] = {"tables": [], "refusal": None, "saved": {}, "mappings": [], "unknown": {}}
    upload.previewed, upload.downloads = "", []
    try:
        if not (stores and _sent_to_a_checker(request, upload, values)):
            _load(request, upload, stores, values)
    except LoanlifeError as error:
        # A page has its own controls for what the advice gives as options.
        asks = isinstance(error, Question) and error.columns
        values |= {
            "refusal": error.doubt if isinstance(error, Question) and asks else str(error),
            "stopped": stores,
        }
        if isinstance(error, Question) and error.columns:
            values["tables"] = [_in_question(error, error.columns)]
    else:
        if stores:
            upload.state = IMPORTED
        else:
            upload.previewed = secrets.token_urlsafe(8)
    upload.shown = values


def _sent_to_a_checker(request: WebRequest, upload: Upload, values: dict[str, Any]) -> bool:
    """It is tried afresh, for the period may have been signed since the preview."""
    if not any_is_signed(request.store):
        return False
    if held := _load(request, upload, False, values):
        values["proposal"] = request.execute(ProposeUpload(held, "Uploaded in the browser."))["proposal_id"]
    else:
        values["tables"] = []
    return held is not None


def _in_question(question: Question, columns: Columns) -> dict[str, Any]:
    fields = {place: field for field, place in columns.places.items()}
    asked = {heading for answer in question.answers for heading in answer.columns}
    rows = [
        {
            "heading": heading[:200],
            "written": "".join(columns.first_row[place : place + 1])[:40],
            "read_as": None,
        }
        | {"field": "?" if heading in asked else fields.get(place, "")}
        for place, heading in enumerate(columns.headings)
        if heading
    ]
    return _table(columns.source, columns.source, columns.kind) | {"columns": rows}


def _table(title: str, source: str, kind: str) -> dict[str, Any]:
    fields = sorted(layouts()[kind].columns)
    return {"title": title, "source": source, "kind": kind, "fields": fields, "rows": [], "narrations": []}


def _load(request: WebRequest, upload: Upload, stores: bool, values: dict[str, Any]) -> LateUpload | None:
    store = request.store
    request.close()
    saved = saved_mappings(store)
    values["mappings"] = [each.name for each in saved]
    reading = _reading(upload)
    # By name alone, for a page must never name a file on the server.
    reading.saved, reading.mapping = saved, reading.mapping and named(saved, reading.mapping).name
    with Loading(reading, request.actor) as loading:
        try:
            loading.open(upload.paths, upload.names)
        except LoanlifeError:
            for table in loading.tables():
                values["tables"].append(_in_question(Question(""), table.columns()))
            raise
        loading.note_assumptions()
        _describe(loading, values)
        loading.confirm = lambda question: values.update(jump=question)
        with nullcontext(store) if stores else dry_run(store) as into:
            loading.store(into)
            loading.finish_import(into, close_day=not upload.options.get("keep_open"))
            held = None if stores else held_for_a_checker(into, loading.loads)
            values["needs_a_checker"] = held is not None
            upload.downloads = loading.save_rejected(Path(upload.folder.name) / "rejected")
            # A feed may send figures, and may not read the book's.
            reads = request.actor.role in READERS
            values["reconciled"] = _reconciled(loading, into, upload) if reads else None
        values |= {
            "tallies": [tally.row() for tally in loading.tallies],
            "taken": sum(tally.taken + tally.waiting for tally in loading.tallies),
            "result": loading.result,
            "notes": reading.notes + loading.result.warnings,
            "proofs": reading.proofs,
            "rejections": [
                each._asdict() | {"original": None} for each in loading.result.rejections[:_ROWS_SHOWN]
            ],
            "vanished": list(islice(loading.vanished, _ROWS_SHOWN)) if reads else [],
            "vanished_count": sum(1 for _ in loading.vanished),
        }
    return held


def _describe(loading: Loading, values: dict[str, Any]) -> None:
    values["unknown"] = loading.unknown_credits()
    for table in loading.tables():
        columns = [row | {"field": row["field"].replace(NOT_USED, "")} for row in mapping_rows(table)]
        narrations = list(loading.digests[table].rows()) if table in loading.digests else []
        described = {"columns": columns, "rows": list(preview_rows(table)), "narrations": narrations}
        values["tables"].append(_table(loading.description(table), table.source, table.kind) | described)
        if table.unit_is_saved:
            values["saved"]["unit"] = table.unit
        if table.header.saved and table.header.saved.dates == table.order:
            values["saved"]["dates"] = table.order


def _reading(upload: Upload) -> Reading:
    said = upload.options
    for name, value in (
        *((name, said.get(name)) for name in CHOICES),
        *(("kind", each) for each in upload.kinds.values()),
    ):
        if value not in (None, *CHOICES[name]):
            raise LoanlifeError(f"{name}: {shown(value)} is not one of {', '.join(CHOICES[name])}")
    texts: dict[str, Any] = {
        name: said.get(name) for name in (*CHOICES, "encoding", "sheet", "mapping", "save_as")
    }
    return Reading(
        **texts,
        kinds=upload.kinds,
        as_of=clock.day_from(said["day"], "The tape's date") if "day" in said else None,
        account_id=said.get("account"),
        ledger="ledger" in said,
        replace="replace" in said,
        distinct="distinct" in said,
        columns=pairs_from(said.get("map", "").splitlines(), "--map") | upload.columns,
        words=upload.words | pairs_from(said.get("words", "").splitlines(), "--word"),
    )


def _reconciled(loading: Loading, store: Store, upload: Upload) -> dict[str, Any] | None:
    """Where the tape has the lender's own classes or provisions, and its day is closed."""
    if not any({"asset_class", "provision"} & table.places.keys() for table in loading.days):
        return None
    try:
        with Reconciliation(loading.days, _TOLERANCE_PAISE) as found, View(store, loading.actor) as view:
            found.compare(view)
            upload.downloads.append(path := Path(upload.folder.name) / "differences.xlsx")
            with path.open("wb") as file:
                write_workbook(found.sheets(), file)
            rows = list(islice(found.differences(), _ROWS_SHOWN))
            return {"verdict": found.verdict(), "causes": list(found.by_cause()), "differences": rows}
    except LoanlifeError as error:
        loading.reading.note(f"No reconciliation is shown. {error}")
        return None
