"""Speed and memory of the firmware on the emulated RP2040. All times are the board's own."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from tools import rigs
from triprobe.device.instrument import Instrument, connect
from triprobe.virtual.pins import KEYS
from triprobe.virtual.rig import Rig

Row = tuple[str, str]
Place = tuple[slice, slice]

# Parts of the screen that change with a key, and not with a reading.
_HEADER, _LEGEND = np.s_[:19, :], np.s_[-38:, :]
_TITLE, _SMITH_MARKER, _PLOT_NAME = np.s_[38:57, :130], np.s_[38:57, 150:], np.s_[108:130, :37]
_MENU_COUNT, _MENU_ROW = np.s_[38:57, 180:], np.s_[57:78, :2]

_FRAME_GAP_S = 0.012  # bursts of pixels that follow each other this closely are one frame


def _frames(rig: Rig, since_s: float) -> list[tuple[float, float]]:
    """Return when each frame began and ended on the display's bus."""
    display = rig.bench.display
    assert display
    frames: list[tuple[float, float]] = []
    for start_s, end_s in rig.call(lambda: list(display.bursts)):
        if frames and start_s - frames[-1][1] < _FRAME_GAP_S:
            start_s = frames.pop()[0]
        frames.append((start_s, end_s))
    return [frame for frame in frames if frame[0] >= since_s]


def _frame_rate(rig: Rig, since_s: float) -> float:
    ends = [end_s for _, end_s in _frames(rig, since_s)]
    return (len(ends) - 1) / (ends[-1] - ends[0]) if len(ends) > 1 else 0.0


def _key_latency_s(rig: Rig, key: str, place: Place, delay_s: float) -> float:
    """Press a key, and time the last pixel of the frame that first changes a place on screen."""
    rig.wait(delay_s)
    display = rig.bench.display
    assert display

    def shown() -> bytes:
        return display.image()[place].tobytes()

    before = rig.call(shown)
    rig.bench.keys.press(KEYS[key])
    rig.until(lambda: rig.call(shown) != before)
    changed_s = rig.bench.time_s
    rig.press()
    rig.wait(0.05)
    end_s = [frame for frame in _frames(rig, 0) if frame[0] < changed_s][-1][1]
    return end_s - rig.bench.keys.pressed_s


def _keys(rig: Rig, where: str, presses: list[tuple[str, Place]]) -> Row:
    """The pauses differ, so that keys fall at all moments of the main loop."""
    keys = [(key, place) for names, place in presses for key in names.split()]
    pauses_s = np.random.default_rng(0).uniform(0.01, 0.1, len(keys))
    times = [_key_latency_s(rig, *key, pause) for key, pause in zip(keys, pauses_s, strict=True)]
    figure = f"{np.median(times) * 1e3:.0f} ms, worst {max(times) * 1e3:.0f}"
    return f"Key {where}, {len(keys)} presses", figure


def _stream(rig: Rig, instrument: Instrument, seconds: float, sweeps: bool) -> tuple[float, float]:
    """Return readings a second and frames a second."""
    start_s, times, lost = rig.bench.time_s, [], 0
    with closing(instrument.stream(0, sweeps=sweeps)) as batches:
        for batch in batches:
            assert batch.time_s is not None and not batch.flag_bits.any(), set(batch.flags)
            times += batch.time_s.tolist()
            lost += batch.lost.sum()
            if times and times[-1] - times[0] > seconds:
                break
    assert not lost
    return (len(times) - 1) / (times[-1] - times[0]), _frame_rate(rig, start_s)


def meter_and_stream() -> Iterator[Row]:
    """With the on-chip ADC, and a load that moves so that every frame differs."""
    bench = rigs.make_bench("moving")
    flash = rigs.calibrated(bench, adc="onchip") | rigs.firmware("rp2040")
    with rigs.running(bench, flash, "rp2040") as rig:
        yield "Power-on to the first reading on screen", f"{_frames(rig, 0)[0][1]:.2f} s"
        yield "Power-on to answering SCPI", f"{bench.time_s:.2f} s"
        rig.wait(1.1)  # the screen slows down for a second after a command
        start_s = bench.time_s
        rig.wait(1.0)
        yield "Meter", f"{_frame_rate(rig, start_s):.1f} frames/s"
        yield _keys(rig, "on the meter, menu and other screens", 2 * [
            ("up down", _HEADER), ("a a left right b b y", _LEGEND), ("up down", _MENU_COUNT),
            ("y x x x x x", _LEGEND),
        ])  # fmt: skip
        yield "Y to the whole menu", f"{_key_latency_s(rig, 'y', _MENU_ROW, 0.1) * 1e3:.0f} ms"
        rig.press("y")
        with connect(rig.port.url) as instrument:
            rate, frames = _stream(rig, instrument, 1.6, sweeps=False)
            yield "Stream, on-chip ADC, 16 samples", f"{rate:.0f} readings/s, {frames:.1f} frames/s"
            yield "Sweep, on-chip ADC", f"{_stream(rig, instrument, 1.0, True)[0]:.0f} points/s"


def sweep_and_heap() -> Iterator[Row]:
    """With the ADS131M04, a 401-point calibration and a 401-point sweep on screen."""
    bench = rigs.make_bench("antenna")
    flash = rigs.calibrated(bench, points=401, view="sweep") | rigs.firmware("rp2040")
    with rigs.running(bench, flash, "rp2040") as rig, connect(rig.port.url) as instrument:
        start_s = bench.time_s
        instrument._connection.link.query("INIT;*WAI", extra_s=3600)
        yield "Sweep, ADS131M04, on screen", f"{401 / (bench.time_s - start_s):.0f} points/s"
        yield "Free heap, 401-point calibration and sweep", f"{instrument.query('SYST:MEM?')} bytes"
        instrument.press("press", "a")  # store the trace, and sweep on
        rig.wait(1.1)
        yield _keys(rig, "in mid-sweep, two traces", [("down", _TITLE)] + 3 * [
            ("up up up", _PLOT_NAME), ("right left", _TITLE), ("a a y y", _LEGEND),
        ])  # fmt: skip
        instrument.query("DISP:VIEW SMIT")
        instrument.press("press")
        rig.wait(1.1)
        yield _keys(rig, "in mid-sweep, Smith chart", 2 * [
            ("right right left left", _SMITH_MARKER), ("press press a a y y", _LEGEND),
        ])  # fmt: skip
        instrument.query("DISP:VIEW MET")
        rate = _stream(rig, instrument, 1.0, sweeps=False)[0]
        yield "Stream, ADS131M04, 16 samples", f"{rate:.0f} readings/s"


def stages() -> Iterator[Row]:
    """The time that each stage of a reading takes."""
    bench = rigs.make_bench()
    script = (Path(__file__).parent / "on_device" / "stages.py").read_text("utf-8")
    for line in rigs.run_script(bench, rigs.calibrated(bench), "rp2040", script).splitlines():
        name, _, micros = line.rpartition(" ")
        yield name, f"{micros} µs"
