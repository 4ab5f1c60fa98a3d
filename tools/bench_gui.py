"""The desktop program's speed and memory, at 1366×768. With no display it paints offscreen."""

import contextlib
import itertools
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING
from unittest import mock

import numpy as np

from tools import rigs
from triprobe import Line, Result
from triprobe.device.instrument import Instrument
from triprobe.record import Record

if TYPE_CHECKING:
    from triprobe.gui.window import Window

FULL_RATE = 2700  # readings a second, as the Pico streams them
_FOUR = ("Smith", "Return loss", "VSWR", "Phase")
_FRAMES = 200
_STREAM_S = 40
_BATCH = 500


def _sweeps() -> Iterator[Result]:
    """Yield an antenna that drifts, with noise, a u95 that can be seen, and some flagged points."""
    rng, hz = np.random.default_rng(1), np.linspace(8.2e9, 12.4e9, 401)
    for frame in itertools.count():
        centre_hz = 10.2e9 + 2e8 * np.sin(frame / 20)
        z = 0.7 + 7j * (hz / centre_hz - centre_hz / hz)
        gamma = (z - 1) / (z + 1) * np.exp(-4j * hz / 1e10) + rng.normal(0, 1e-3, (401, 2)) @ [
            1,
            1j,
        ]
        yield Result(
            frequency_hz=hz, gamma=gamma, u95=np.full(401, 0.015), flag_bits=32 * (hz > 12.2e9),
            record=Record(line=Line.named("WR-90")),
        )  # fmt: skip


def redrawing() -> Iterator[tuple[str, str]]:
    """A new sweep of 401 points a frame, with u95, flags, two markers and the figures.

    A frame ends when every chart has been painted anew. CPU time is that of all threads.
    """
    from PySide6.QtWidgets import QApplication

    from tools.gui_driving import opened, wait

    for names in (_FOUR, (*_FOUR, "Impedance", "Time domain")):
        with opened() as (window, _):
            page, sweeps = window.sweep, _sweeps()
            for name, chip in page.chips.items():
                if chip.isChecked() != (name in names):
                    chip.click()
            window.traces.set_live(next(sweeps))
            page.markers.add.click()
            wait(0.5)
            charts = [page.board.charts[name] for name in names]
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            for sweep in itertools.islice(sweeps, _FRAMES):
                before = [chart.paints for chart in charts]
                window.traces.set_live(sweep)
                while any(chart.paints == n for chart, n in zip(charts, before, strict=True)):
                    QApplication.processEvents()
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
        cpu = f"{1e3 * cpu_s / _FRAMES:.1f} ms of CPU a frame"
        yield f"{len(names)} charts", f"{_FRAMES / wall_s:.0f} frames/s, {cpu}"


@contextlib.contextmanager
def _made_up_stream(rate: float) -> Iterator[None]:
    """Have the instrument's stream repeat its first readings at a rate, or if 0 without pause."""
    real = Instrument.stream

    def stream(self: Instrument, interval_s: float, *, sweeps: bool) -> Iterator[Result]:
        with contextlib.closing(real(self, 0)) as batches:
            first = Result.join(list(itertools.islice(filter(len, batches), 20)))
        size = round(rate / 20) or _BATCH
        batch, start_s = first[np.arange(size) % len(first)], time.monotonic()
        for count in itertools.count(0, size):
            time.sleep(max(0, start_s + count / rate - time.monotonic()) if rate else 0)
            yield replace(batch, time_s=(count + np.arange(size)) / FULL_RATE)

    with mock.patch.object(Instrument, "stream", stream):
        yield


@contextlib.contextmanager
def _logging(speed: float) -> Iterator["Window"]:
    """Open the Log page, and log from a virtual board as fast as that goes."""
    from tools.gui_driving import opened, until

    bench = rigs.make_bench("moving")
    flash = rigs.calibrated(bench, samples=1) | rigs.firmware()
    with rigs.running(bench, flash, speed=speed) as rig, opened() as (window, folder):
        window.begin([], rig.port.url)
        until(lambda: window.desk.station.ready)
        window.turn_to("Log")
        window.log.interval.setText("0")
        window.log.start(folder / "log.csv")
        until(lambda: _rows(window))
        yield window


def _rows(window: "Window") -> int:
    run = window.log.streaming
    return run.tally.rows if run and run.tally else 0


def _delays_ms(seconds: float) -> list[float]:
    """Return how long each of the events that another thread posts has waited for the window."""
    from PySide6.QtCore import QEvent, QObject
    from PySide6.QtWidgets import QApplication

    from tools.gui_driving import until

    delays: list[float] = []
    heard = threading.Event()

    class Ear(QObject):
        def customEvent(self, event: QEvent) -> None:
            heard.set()

    def knock() -> None:
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            time.sleep(0.007)
            heard.clear()
            start_s = time.perf_counter()
            QApplication.postEvent(ear, QEvent(QEvent.Type.User))
            heard.wait()
            delays.append(1e3 * (time.perf_counter() - start_s))

    ear, thread = Ear(), threading.Thread(target=knock, daemon=True)
    thread.start()
    until(lambda: not thread.is_alive())
    return delays


def answering() -> Iterator[tuple[str, str]]:
    """How long an event waits for the window, which shows a stream and logs it to a file.

    The virtual board shares the process. It may be slower than the Pico, so the second figure is
    for its readings repeated at the Pico's rate, which leaves out their decoding and cross-check.
    """
    for label, source in (
        ("from the virtual board", contextlib.nullcontext()),
        ("repeated at the Pico's rate", _made_up_stream(FULL_RATE)),
    ):
        with source, _logging(speed=4) as window:
            chart = window.log.size_chart
            rows, paints, cpu_s = _rows(window), chart.paints, time.thread_time()
            delays = _delays_ms(_STREAM_S)
            rows, paints = _rows(window) - rows, chart.paints - paints
            cpu_ms = 1e3 * (time.thread_time() - cpu_s) / paints
        middle, most = np.median(delays), max(delays)
        yield label, f"{rows / _STREAM_S:,.0f} readings/s, {paints / _STREAM_S:.1f} frames/s"
        yield (
            "  wait",
            f"median {middle:.1f} ms, 99% {np.quantile(delays, 0.99):.0f}, worst {most:.0f}",
        )
        yield "  the window's thread", f"{cpu_ms:.1f} ms of CPU a frame"


def _resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def memory() -> Iterator[tuple[str, str]]:
    """Resident memory (on Linux) while the virtual board's readings are shown and logged."""
    from tools.gui_driving import until

    with _logging(speed=4) as window:
        for goal in (100_000, 250_000, 500_000, 750_000, 1_000_000):
            until(lambda goal=goal: _rows(window) >= goal, 3600)  # type: ignore[misc]
            yield f"after {goal:,} readings", f"{_resident_mb():.0f} MB"
