"""Spreads pictures over threads.

A picture can start before its references are finished and follow them row by row, but is then no faster than they are.
So one thread always takes the oldest picture, which guarantees progress, and the others prefer a later one whose
references are complete.
"""

import threading
from collections.abc import Callable

from mvcodec.core.picture import COMPLETE
from mvcodec.decoder.pictures import DecodedPicture

_LOOKAHEAD = 32


class Scheduler:
    """Runs `work` on each picture. Threads exist only while there is work; with one thread, the caller does it."""

    def __init__(self, threads: int, work: Callable[[DecodedPicture], None]) -> None:
        self.threads = threads
        self._work = work
        self._changed = threading.Condition()
        self._queue: list[DecodedPicture] = []
        self._workers = 0
        self._in_order = 0
        """How many of the pictures under way were the oldest when they were taken."""
        self._error: BaseException | None = None

    def submit(self, pictures: list[DecodedPicture]) -> None:
        """Add pictures, in coding order."""
        if self.threads == 1:
            for picture in pictures:
                self._work(picture)
                picture.finished = True
            return
        with self._changed:
            self._queue += pictures
            for _ in range(min(self.threads - self._workers, len(self._queue))):
                threading.Thread(target=self._serve, name="mvcodec-decode").start()
                self._workers += 1

    def wait_for(self, pictures: list[DecodedPicture]) -> None:
        """Block until these are finished, and raise what any thread has raised."""
        with self._changed:
            self._changed.wait_for(lambda: all(picture.finished for picture in pictures))
        if self._error:
            raise self._error

    def close(self) -> None:
        """Drop the pictures that have not started, and wait for the others."""
        with self._changed:
            while self._queue:
                self._queue.pop().storage.rows_done[0] = COMPLETE
            self._changed.wait_for(lambda: self._workers <= 0)

    def _serve(self) -> None:
        while taken := self._take():
            picture, in_order = taken
            try:
                self._work(picture)
            except BaseException as error:
                self._error = self._error or error
                picture.storage.rows_done[0] = COMPLETE
            with self._changed:
                picture.finished = True
                self._in_order -= in_order
                self._changed.notify_all()

    def _take(self) -> tuple[DecodedPicture, bool] | None:
        with self._changed:
            if not self._queue:
                self._workers -= 1
                self._changed.notify_all()
                return None
            index = self._best_ready() if self._in_order else 0
            self._in_order += index == 0
            return self._queue.pop(index), index == 0

    def _best_ready(self) -> int:
        """The first picture that need not wait, preferring one that others will wait for. Failing that, the oldest."""
        other = None
        for index, picture in enumerate(self._queue[:_LOOKAHEAD]):
            if all(source.finished for source in picture.sources):
                if picture.header.nal_ref_idc:
                    return index
                other = index if other is None else other
        return other or 0
