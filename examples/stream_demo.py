"""`make stream-demo`: events in and notices out, on a local Apache Kafka with no Docker."""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from confluent_kafka import Consumer, Producer

from examples.risk_dashboard import TOPICS, View
from examples.sample_feed import feed
from tests.handlers.stream.broker import HOW_TO_INSTALL, KafkaBroker, is_available

_SHOWN = (
    "account_id",
    "date",
    "from_state",
    "to_state",
    "asset_class",
    "change",
    "provision",
    "kind",
    "reason",
)


class Demo:
    def __init__(self, broker, folder):
        self.folder, self.view = folder, View()
        # Settings meant for a real book or cluster must not reach the demo's commands.
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("LOANLIFE_")}
        self.env |= {"LOANLIFE_BROKER": broker.address, "LOANLIFE_BEHIND_AFTER_DAYS": "99999"}
        self.producer = Producer(broker.client())
        self.consumer = Consumer(broker.client(**{"group.id": "demo", "auto.offset.reset": "earliest"}))

    def start(self, *args, **options):
        print(f"$ loanlife {' '.join(args)}", flush=True)
        return subprocess.Popen(
            [sys.executable, "-m", "handlers", *args], cwd=self.folder, env=self.env, **options
        )

    def run(self, *args):
        if self.start(*args).wait():
            sys.exit(f"loanlife {args[0]} failed")

    def send(self, message):
        text = message if isinstance(message, str) else json.dumps(message)
        print(f"  in   {text}")
        self.producer.produce("loan.events", text)
        self.producer.flush()

    def listen(self, enough, show=True):
        """Until a notice is `enough` and the topics have fallen quiet."""
        heard, give_up = False, time.monotonic() + 120
        while (messages := self.consumer.consume(1000, 1)) or not heard:
            if time.monotonic() > give_up:
                sys.exit("No notice came. The worker said:\n" + (self.folder / "worker.log").read_text())
            for message in (each for each in messages if not each.error()):
                notice = json.loads(message.value())
                heard = heard or enough(notice)
                if message.topic() != "loan.rejects":
                    self.view.apply(message.topic(), notice)
                if show:
                    mark = "provisional " * notice["provisional"] + "correction " * notice["correction"]
                    fields = ", ".join(str(notice[name]) for name in _SHOWN if notice.get(name))
                    print(f"  out  {message.topic()}: {mark}{notice['type']}: {fields}")

    def tell(self):
        self.listen(lambda notice: notice["type"] == "book_totals", show=False)
        print(f"\nA consumer of the notices sees {self.view.summary()}.")
        late = [row for row in self.view.positions().values() if row["asset_class"] == "sma_1"]
        row = min(late, key=lambda row: row["account_id"])
        closed = date.fromisoformat(self.view.totals()["as_of"])
        day = (closed + timedelta(1)).isoformat()

        print(f"\n{row['account_id']} is SMA-1, and pays its arrears on the open day:")
        paid = {"event_id": "PAY-1", "type": "repayment", "date": day, "account_id": row["account_id"]}
        self.send(paid | {"amount": row["overdue"]})
        self.listen(lambda notice: notice["provisional"])

        print("\nThe day closes, for the whole book:")
        self.send({"event_id": "CLOSE-1", "type": "day_end", "date": day})
        self.listen(lambda notice: notice["type"] == "book_totals", show=False)
        print(f"  The consumer sees {self.view.summary()}.")

        print("\nThe cheque bounces, so the closed day is corrected:")
        self.send({"event_id": "BOUNCE-1", "type": "reversal", "date": day, "reverses": "PAY-1"})
        self.listen(lambda notice: notice["correction"])

        print("\nA bad message is kept, and blocks nothing:")
        self.send("not JSON")
        self.listen(lambda notice: notice["type"] == "event_rejected")
        print(f"\nThe consumer sees {self.view.summary()}. The book says:")


def show(broker, folder, accounts=500):
    demo = Demo(broker, folder)
    (folder / "events.jsonl").write_text(
        "".join(json.dumps(each, default=str) + "\n" for each in feed(accounts))
    )
    demo.run("topics")
    demo.consumer.subscribe([f"loan.{name}" for name in (*TOPICS, "rejects")])
    with (folder / "worker.log").open("w") as log, demo.start("worker", stderr=log) as worker:
        try:
            demo.run("publish", "events.jsonl", "--spread")
            demo.tell()
            demo.run("report", "summary")
            demo.run("verify")
        finally:
            worker.terminate()
            demo.consumer.close()


def main():
    if not is_available():
        sys.exit(HOW_TO_INSTALL)
    print("Starting Apache Kafka. The first run fetches it into .cache/ with Maven.", flush=True)
    with KafkaBroker() as broker, tempfile.TemporaryDirectory(prefix="loanlife-") as folder:
        show(broker, Path(folder))


if __name__ == "__main__":
    main()
