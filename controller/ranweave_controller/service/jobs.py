"""Background searches, one at a time.

In real time they run in a worker process of low priority. A thread would hold the GIL between its
kernels, and the loop gives the GIL up at every read and write. The thread here does the work only
in lockstep, where everyone waits for the result, and while there is no worker.
"""

import asyncio
import logging
import pickle
import queue
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import TypeAlias

from ranweave_controller.core.events import JobResult
from ranweave_controller.core.settings import Settings
from ranweave_controller.service.logs import log

Work: TypeAlias = Callable[[], JobResult]
Done: TypeAlias = Callable[[JobResult | BaseException], None]

_RESPAWN_AFTER_S = 10.0


class SearchError(Exception):
    """A search failed in the worker. The message is its traceback."""


class _Worker:
    def __init__(self, settings: Settings) -> None:
        self.started_s = time.monotonic()
        self.ready = False
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ranweave_controller.service.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0,  # Out of reach of Ctrl-C. It ends when its input does.
        )
        Thread(target=self._warm_up, args=[settings], name="worker start", daemon=True).start()

    def call(self, request: Work | Settings) -> JobResult:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            answer: JobResult | str = pickle.load(self.process.stdout)
        except Exception as error:
            self.stop()
            raise SearchError(f"the worker process is lost: {error!r}") from None
        if isinstance(answer, str):
            raise SearchError(answer)
        return answer

    def stop(self) -> None:
        self.ready = False
        self.process.kill()
        self.process.wait()
        for pipe in self.process.stdin, self.process.stdout:
            with suppress(OSError):
                assert pipe
                pipe.close()

    def _warm_up(self, settings: Settings) -> None:
        try:
            self.call(settings)
        except SearchError as error:
            self.stop()
            log(logging.DEBUG, "the worker process did not start", error=error)
        else:
            self.ready = True
            log(logging.DEBUG, "the worker process is ready", pid=self.process.pid)


class Jobs:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._loop = asyncio.get_running_loop()
        self._waiting: queue.SimpleQueue[tuple[Work, Done, bool] | None] = queue.SimpleQueue()
        self._worker: _Worker | None = None
        self._closed = False
        Thread(target=self._run_all, name="jobs", daemon=True).start()

    def submit(self, work: Work, done: Done, *, urgent: bool) -> None:
        """`done` is called on the loop, with the result or with what was raised."""
        self._waiting.put((work, done, urgent))

    def close(self) -> None:
        self._closed = True
        self._waiting.put(None)
        if self._worker:
            self._worker.stop()

    def _run_all(self) -> None:
        while (job := self._waiting.get()) and not self._closed:
            self._run(*job)
            del job  # Its snapshot is large.

    def _run(self, work: Work, done: Done, urgent: bool) -> None:
        outcome: JobResult | BaseException
        try:
            worker = None if urgent else self._ready_worker()
            outcome = worker.call(work) if worker else work()
        except Exception as error:
            outcome = error
        if not self._closed:
            with suppress(RuntimeError):  # The loop has just closed.
                self._loop.call_soon_threadsafe(done, outcome)

    def _ready_worker(self) -> _Worker | None:
        worker = self._worker
        if worker and worker.process.poll() is None:
            return worker if worker.ready else None
        if worker is None or time.monotonic() - worker.started_s > _RESPAWN_AFTER_S:
            if worker:
                log(logging.WARNING, "the worker process ended", status=worker.process.returncode)
                worker.stop()
            with suppress(OSError):
                self._worker = _Worker(self._settings)
        return None
