"""Ending a stream after a count or a time, and summing up what it brought."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from triprobe.readings import CHECK_FAILED, RECONNECTED, Result

_OVERDUE_S = 2.0


@dataclass
class Tally:
    """`str` gives it as text."""

    rows: int = 0
    lost: int = 0
    flagged: int = 0
    reconnections: int = 0
    check_failures: int = 0

    def add(self, batch: Result) -> None:
        """Count a batch."""
        self.rows += len(batch)
        self.lost += int(batch.lost.sum())
        self.flagged += int(np.count_nonzero(batch.flag_bits))
        self.reconnections += int(np.count_nonzero(batch.flag_bits & RECONNECTED))
        self.check_failures += int(np.count_nonzero(batch.flag_bits & CHECK_FAILED))

    def __str__(self) -> str:
        return (
            f"{self.rows} readings, {self.lost} lost, {self.flagged} flagged,"
            f" {self.reconnections} reconnections, {self.check_failures} failed the cross-check"
        )


def limited(
    batches: Iterable[Result], count: int | None, duration_s: float | None, sweeps_to_hz: int = 0
) -> Iterator[Result]:
    """Yield until `count` readings are in, or as many sweeps that end at `sweeps_to_hz`."""
    wanted, limit_s = count or math.inf, math.inf if duration_s is None else duration_s
    done, previous_hz, start_s = 0, math.inf, time.monotonic()
    for batch in batches:
        assert batch.time_s is not None
        hz = batch.frequency_hz
        # A fall in frequency begins a sweep, even where the points around it were lost.
        begins = np.diff(hz, prepend=previous_hz) <= 0 if sweeps_to_hz else np.ones(len(hz), int)
        number = done + np.cumsum(begins)
        keep = (number <= wanted) & (batch.time_s <= limit_s)
        yield batch[keep]
        if len(batch):
            done, previous_hz = int(number[-1]), hz[-1]
        overdue = not len(batch) and time.monotonic() - start_s > limit_s + _OVERDUE_S
        if not keep.all() or overdue or (done >= wanted and previous_hz >= sweeps_to_hz):
            return
