"""Other processes that work for this one, and end with it.

`multiprocessing` would import the caller's own script in each, which a program using `Book` does not expect.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from events.errors import LoanlifeError

T = TypeVar("T")

_MOST_CORES = 8


class MemberLostError(LoanlifeError):
    """The process was killed, or could not start."""


def cores_here() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


class Member:
    """One process. It runs the functions that it is given in turn, so it can keep things between them."""

    def __init__(self) -> None:
        self._turns = ThreadPoolExecutor(1)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the caller to answer
        )

    def submit(self, work: Callable[..., T], *args: object) -> Future[T]:
        return self._turns.submit(self._call, work, args)

    def _call(self, work: Callable[..., T], args: tuple[object, ...]) -> T:
        asking, answers = self._process.stdin, self._process.stdout
        assert asking
        assert answers
        try:
            pickle.dump((work, args), asking)
            asking.flush()
            result, error = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise MemberLostError("A helping process was stopped. Try again, with --cores 1.") from None
        if error:
            raise error
        return result  # type: ignore[no-any-return]

    def stop(self) -> None:
        """At once. A transaction that it had open is rolled back."""
        self._process.kill()
        self._turns.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:
            pass


def serve() -> None:
    from handlers.runtime.logs import set_up_logs

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_up_logs()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    asked = SimpleQueue[Any]()
    Thread(target=_listen, args=(asked,), daemon=True).start()
    while True:
        work, args = asked.get()
        try:
            answer: tuple[object, Exception | None] = work(*args), None
        except Exception as error:
            answer = None, error
        pickle.dump(answer, answers)
        answers.flush()


def _listen(asked: SimpleQueue[Any]) -> None:
    """The pipe closes when the caller ends, however it ends."""
    try:
        while True:
            asked.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)
