"""Every file says how it was made, and nothing that was measured is destroyed."""

import json
import re
from contextlib import closing, redirect_stdout
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import skrf

import triprobe
from tests.support import COAX, LOAD, WR90, column, gamma_of, result_of, rows
from tools import rigs
from triprobe import FileError, InstrumentError, Result, TriprobeError, read_recording, solve
from triprobe.calibration.model import AdcSettings
from triprobe.device.link import unquote
from triprobe.files import text as text_files
from triprobe.files.fixtures import fixture_text
from triprobe.record import Record, fingerprint
from triprobe.virtual.junction import Junction

HEADER = "frequency_hz,gamma_re,gamma_im,magnitude,phase_deg,return_loss_db,vswr,u95,flags"
RECORDING = "frequency_hz,v1,v2,v3\n" + "9000000000,1.0637,0.4015,0.6044\n" * 4
RECORD = Record(
    date="2026-03-01T10:00:00+01:00", instrument="e661", line=WR90.line, fixture=WR90,
    calibration="0a1b2c3d", slot="banana", extension_mm=-2.5, zero_v=(0.02, 1e-5, -0.03),
    adc=AdcSettings("onchip", 1, 16), details=(("by", 'a,b|c="d" #!::\n'),), simulated=True,
)  # fmt: skip


def settings_of(rig):
    with triprobe.connect(rig.port.url) as device:
        return json.loads(unquote(device.query("SYST:STAT?")))["settings"]


def drifted(start, **settings):
    """Start a board whose re-zero is some millivolts from its calibration's offsets."""
    bench = rigs.make_bench()
    with triprobe.connect((rig := start(bench)).port.url) as device:
        zero_v = np.add(device.zero(), [4e-3, -3e-3, 2e-3])
    zeros = {f"zero{n}_nv": round(volts * 1e9) for n, volts in enumerate(zero_v, 1)}
    return start(zero_for=settings_of(rig)["zero_for"], **zeros, **settings)


def kept(err, name):
    return Path(re.search(f"what {name} held is kept as (.*)", err)[1]).read_bytes()


def mixed():
    first = result_of([9e9, 10e9], [0.1, np.nan], record=RECORD)
    other = Record(line=COAX.line, fixture=COAX, mains_hz=50, mains_cycles=2, floor_v=0.01)
    return Result.join([first, result_of([11e9], 0.2j, record=other), result_of([12e9], 0.3)])


@pytest.mark.parametrize("name", ["a.csv", "a.s1p"])
def test_a_record_survives_joining_slicing_and_its_file(name):
    triprobe.write_result(name, result := mixed())
    read = triprobe.read_result(name)
    assert read.each_record().tolist() == result.each_record().tolist()
    assert [len(part) for part in read.by_record()] == [2, 1, 1]
    assert (read.record, read[2:].record.line, read[3].record) == (RECORD, COAX.line, None)


def test_a_record_survives_a_spreadsheet_and_the_seams_of_batches(monkeypatch):
    triprobe.write_result("a.csv", result := mixed())
    saved = re.sub(r"(\d)\.(\d)", r"\1,\2", Path("a.csv").read_text().replace(",", ";"))
    Path("b.csv").write_text("A title\r\n" + saved, "utf-16")
    monkeypatch.setattr(text_files, "_BLOCK", 150)
    assert triprobe.read_result("b.csv").each_record().tolist() == result.each_record().tolist()


def test_a_damaged_record_is_named_and_a_newer_one_refused(caplog):
    triprobe.write_result("a.csv", mixed()[:2])
    text = Path("a.csv").read_text()
    for old, new in (("-2.5", "x"), ("|simulated=yes", ""), ("WR-90", "WR-9999")):
        caplog.clear()
        Path("a.csv").write_text(text.replace(old, new))
        assert triprobe.read_result("a.csv").record is None
        assert "line 2: the record is damaged" in caplog.text
    Path("a.csv").write_text(text.replace("record=1", "record=2"))
    with pytest.raises(FileError, match="format 2; upgrade"):
        triprobe.read_result("a.csv")


def test_every_file_says_how_it_was_made_and_solves_to_the_boards_numbers(run, start):
    # At the band's bottom this re-zero takes the load to the rim, where the last digit counts.
    rig = drifted(start, extension_nm=25_000_000, samples=4, start_hz=9_000_000_000)
    port = "--port", rig.port.url
    run("sync", "pull", *port, "-o", "cal.json")
    calibration = triprobe.read_calibration("cal.json")
    sweep = "sweep", "--points", 3, "--no-plot"
    made = {"s.csv": sweep, "s.s1p": sweep, "m.csv": ("measure", "-n", 3)}
    for name, words in (made | {"log.csv": ("log", "-n", 3, "--interval", 0)}).items():
        assert run(*words, *port, "-o", name).status == 0
        board = triprobe.read_result(name)
        record = board.record
        assert datetime.fromisoformat(record.date).tzinfo and record.instrument
        assert (record.fixture, record.extension_mm, record.adc.samples) == (WR90, 25, 4)
        assert record.simulated and record.calibration == fingerprint(calibration)
        assert abs(record.zero_v - calibration.dark_v).min() > 1e-3
        for flags in (("--cal", "cal.json"), ()):
            again = run("solve", name, *flags)
            assert again.out.startswith(HEADER) and "record" not in again.out
            assert "warning" not in again.err
            assert gamma_of(again.out) == pytest.approx(board.gamma, abs=1e-5)
            assert column(again.out, "u95") == pytest.approx(board.u95, rel=0.02)
        assert solve(name, "cal.json").gamma == pytest.approx(board.gamma, abs=1e-5)
        if name.endswith(".csv"):  # as programs read release 1.0's
            text = Path(name).read_text()
            table = np.genfromtxt(name, delimiter=",", names=True)
            assert text.startswith(HEADER) and table["gamma_re"].tolist() == [*board.gamma.real]
            assert [len(row) for row in rows(text)] == [len(table.dtype)] * 3
    assert run(*sweep, *port).out.startswith(HEADER + "\n")
    assert len(skrf.io.Touchstone("s.s1p").f) == 3

    moved = run("solve", "log.csv", "--cal", "cal.json", "--extension-mm", 0, "-o", "out.csv")
    assert "port extension of 25 mm, and are solved with 0 mm" in moved.err
    assert triprobe.read_result("out.csv").record.extension_mm == 0
    assert solve("log.csv", calibration, extension_mm=0).gamma == pytest.approx(LOAD, abs=0.05)
    other = replace(calibration, constants=calibration.constants * 1.001)
    triprobe.write_calibration("other.json", other)
    assert run("solve", "log.csv", "--cal", "other.json").err.count("solved with another") == 1
    Path("bare.csv").write_text(re.sub(r"triprobe-record.*", "", Path("log.csv").read_text()))
    assert "differ from those in the file" in run("solve", "bare.csv", "--cal", "cal.json").err
    assert "give --cal or --fixture" in run("solve", "bare.csv").err


def test_a_redirected_table_a_piped_log_and_a_screenshot_have_their_record(run, start):
    port = "--port", start(extension_nm=25_000_000).port.url
    Path("log.csv").write_text(run("log", *port, "-n", 2).out)
    with open("sweep.csv", "w") as file, redirect_stdout(file):
        run("sweep", *port, "--points", 2)
    for name in ("log.csv", "sweep.csv"):
        assert run("solve", name, "-o", "again.csv").status == 0
        again = triprobe.read_result("again.csv")
        assert again.gamma == pytest.approx(triprobe.read_result(name).gamma, abs=1e-5)
    run("screenshot", *port)
    assert re.search(rb"extension_mm=25\|.*simulated=yes", Path("screenshot.png").read_bytes())


def test_a_result_of_bare_volts_says_when_and_how_it_was_solved(run):
    Path("r.csv").write_text(RECORDING)
    Path("f.toml").write_text(fixture_text(WR90))
    run("solve", "r.csv", "--fixture", "f.toml", "--extension-mm", 3, "-o", "a.csv")
    record = triprobe.read_result("a.csv").record
    assert (record.fixture, record.calibration, record.extension_mm) == (WR90, "none", 3)
    assert not record.date and datetime.fromisoformat(dict(record.details)["solved"]).tzinfo


def test_a_sweep_without_volts_cannot_be_solved_again(run):
    triprobe.write_result("a.s1p", result_of([9e9], 0.5))
    assert "holds reflections, and no volts" in run("solve", "a.s1p").err


def test_a_blank_boards_sweep_solves_again_too(run, start):
    port = "--port", start(slot="").port.url
    assert run("zero", *port).status == run("measure", *port, "-o", "a.csv").status == 0
    again = run("solve", "a.csv").out
    assert gamma_of(again) == pytest.approx(triprobe.read_result("a.csv").gamma, abs=1e-5)
    assert rows(again)[0]["flags"] == "uncalibrated"


def test_the_library_solves_with_the_recorded_calibration(run, rig):
    assert run("measure", "--port", rig.port.url, "-o", "a.csv").status == 0
    again = triprobe.solve("a.csv", None)
    assert again.gamma == pytest.approx(gamma_of(run("solve", "a.csv").out), abs=1e-6)
    assert np.isfinite(again.u95).all()
    with pytest.raises(TriprobeError, match=r"name no calibration.*pass a Calibration"):
        triprobe.solve(replace(triprobe.read_recording("a.csv"), record=None), None)


def test_a_change_in_the_middle_of_a_log_is_recorded(rig, instrument):
    calibration, parts = instrument.pull("virtual"), []
    with closing(instrument.stream(0.02)) as stream:
        parts.append(next(filter(len, stream)))
        rig.press("y", *["down"] * 4, "press", "up", "press")  # the port extension
        while not (len(parts[-1]) and parts[-1].record.extension_mm):
            parts.append(next(stream))
        parts.append(next(filter(len, stream)))
    triprobe.write_result("log.csv", log := Result.join(parts))
    again = solve("log.csv", calibration)
    settled = np.array(log.flags) == ""
    assert again.flags == log.flags and abs(log.gamma[-1] - log.gamma[0]) > 0.005
    assert again.gamma[settled] == pytest.approx(log.gamma[settled], abs=1e-5)


def test_no_u95_under_a_mismatch_however_it_is_solved(run, rig):
    port = "--port", rig.port.url
    run("sync", "pull", *port, "-o", "cal.json")
    run("configure", *port, "--gain", 2)
    run("log", *port, "-n", 2, "-o", "log.csv")
    text = Path("log.csv").read_text()
    Path("bare.csv").write_text(re.sub(r"triprobe-record.*", "", text))
    again = [run("solve", name, "--cal", "cal.json") for name in ("log.csv", "bare.csv")]
    assert "a gain of 1, and the readings with 2" in again[0].err
    for row in rows(text) + rows(again[0].out) + rows(again[1].out):
        assert "cal_mismatch" in row["flags"] and row["gamma_re"] and not row["u95"]


@pytest.mark.parametrize("row", ["9e9,1.0637,,0.6044", "9x,1.0637,0.4,0.6044", "9e9,1.0637"])
def test_a_bad_cell_costs_its_row(run, row):
    Path("r.csv").write_text(RECORDING + row + "\n")
    Path("f.toml").write_text(fixture_text(WR90))
    outcome = run("solve", "r.csv", "--fixture", "f.toml")
    assert [row["flags"] for row in rows(outcome.out)] == [""] * 4 + ["bad_cell"]
    assert np.isnan(gamma_of(outcome.out)).tolist() == [False] * 4 + [True]
    assert "r.csv, line 6" in outcome.err


def test_a_damaged_answer_does_not_cost_the_volts_beside_it():
    Path("r.csv").write_text(RECORDING)
    Path("log.csv").write_text(
        RECORDING.replace("v3", "v3,gamma_re,gamma_im").replace("44\n", "44,(0.27),#REF!\n")
    )
    again = solve("log.csv", WR90)
    assert again.flags == [""] * 4 and again.gamma.tolist() == solve("r.csv", WR90).gamma.tolist()


@pytest.mark.parametrize(
    "note",
    ["21 °C, test port 2", "Ω µ #3, good! so", "a! Port 1 = x", "! Port impedance 75", "a::b"],
)
def test_a_note_is_readable_and_harmless(note):
    """scikit-rf 1294."""
    triprobe.write_result("t.s1p", result_of([9e9], 0.5j, record=RECORD), note=note)
    read = skrf.io.Touchstone("t.s1p")
    assert (read.s.item(), read.z0.item(), read.port_names or None) == (0.5j, 50, None)
    assert note.replace("! P", "! - P").replace("::", ": :") in read.comments
    assert triprobe.read_result("t.s1p").record == RECORD


def test_whatever_a_command_replaces_can_be_got_back(run, rig):
    port = "--port", rig.port.url
    sweep = "sweep", *port, "--points", 2
    for words, names in (
        ((*sweep, "-o", "a.s1p"), ("a.s1p", "a.png")),
        ((*sweep, "-o", "a.csv", "--no-plot"), ("a.csv",)),
        (("log", *port, "-n", 2, "--force", "-o", "log.csv"), ("log.csv",)),
        (("screenshot", *port, "--press", "x"), ("screenshot.png",)),
    ):
        assert "kept" not in run(*words).err
        before = [Path(name).read_bytes() for name in names]
        rig.bench.load = rigs.make_bench(f"0.{len(names[0])}@90").load
        outcome = run(*words)
        assert outcome.status == 0 and [kept(outcome.err, name) for name in names] == before
        assert Path(names[0]).read_bytes() != before[0]
    assert "raw readings" in run(*sweep, "-o", "log.csv").err


def test_no_fetch_destroys_a_copy(run, start):
    bench = rigs.make_bench()
    rig = start(bench, rigs.calibrated(bench) | {"/data/files/LOG0001.csv": b"new\nrows\n"})
    words = "files", "get", "--port", rig.port.url
    Path("LOG0001.csv").write_bytes(b"old\n")
    assert run(*words).status == 1 and kept(run(*words, "--force").err, "LOG0001.csv") == b"old\n"
    Path("LOG0001.csv").write_bytes(b"new\n")
    assert "kept" not in run(*words).err and Path("LOG0001.csv").read_bytes() == b"new\nrows\n"


def test_the_library_keeps_what_it_replaces(caplog, backups, monkeypatch):
    calibration = Junction(WR90).true_calibration(np.array([9e9]))
    for name, write, content in (
        ("a.csv", triprobe.write_result, mixed()),
        ("c.json", triprobe.write_calibration, calibration),
    ):
        Path(name).write_bytes(RECORDING.encode())
        write(name, content)
        write(name, content)  # which replaces nothing that is not there afterwards
        assert kept(caplog.text, name) == RECORDING.encode()
    assert len(list(backups.iterdir())) == 2
    monkeypatch.setenv("TRIPROBE_BACKUPS", "c.json")  # where no folder can be made
    before = Path("a.csv").read_bytes()
    triprobe.write_result("a.csv", mixed()[:1])
    assert Path("a.earlier-1.csv").read_bytes() == before and "a.earlier-1.csv" in caplog.text


def test_a_refused_command_changes_nothing(run, rig):
    """NanoVNA-Saver 327."""
    before = settings_of(rig)
    Path("f.toml").write_text(fixture_text(COAX))
    for words, cause in (
        (("sweep", "--start", "13GHz"), "start, 13 GHz, must lie below its stop, 12.4 GHz"),
        (("sweep", "--samples", 8, "--stop", "8GHz"), "give a lower start"),
        (("sweep", "--start", "9GHz", "--stop", "10GHz", "--points", 999), "401"),
        (("sweep", "--start", "13GHz", "--stop", "99GHz"), "99 GHz"),
        (("log", "--start", "9GHz", "--stop", "9000000001", "-o", "a.csv"), "narrow"),
        (("measure", "-f", "9GHz", "--samples", 5000), "4096"),
        (("configure", "-f", "9G", "--fixture", "f.toml", "--extension-mm", "99m"), "limits"),
        (("configure", "--adc", "onchip", "--gain", 2, "--multiplier", 200), "96"),
    ):
        outcome = run(*words, "--port", rig.port.url)
        assert outcome.status == 1 and cause in outcome.err and settings_of(rig) == before
    with triprobe.connect(rig.port.url) as device, pytest.raises(InstrumentError):
        device.sweep(9e9, 10e9, 999)
    assert settings_of(rig) == before and not Path("a.csv").exists()


def test_an_interrupted_sweep_stops_the_board(instrument):
    """NanoVNA-Saver 67."""

    def interrupt(done, total):
        raise KeyboardInterrupt

    instrument.query("AVER:COUN 4096")
    with pytest.raises(KeyboardInterrupt):
        instrument.sweep(points=401, progress=interrupt)
    taken, running = map(int, instrument.query("TRAC:COUN?").split(","))
    assert taken < 401 and not running


def test_the_zero_command_takes_out_a_drift(run, start):
    port = "--port", drifted(start).port.url
    assert abs(gamma_of(run("measure", *port).out) - LOAD) > 0.01
    outcome = run("zero", *port)
    assert column(outcome.out, "change_v") == pytest.approx([-4e-3, 3e-3, -2e-3], 0.05)
    assert "only the offsets" in outcome.err and "triprobe touch-up" in outcome.err
    assert gamma_of(run("measure", *port).out) == pytest.approx(LOAD, abs=3e-3)


@pytest.mark.parametrize("slot", ["", "virtual"])
def test_a_source_that_is_left_on_is_not_taken_for_the_zero(run, start, slot):
    rig = start(source="manual", slot=slot)
    outcome = run("zero", "--port", rig.port.url)
    assert outcome.status == 1 and "source off" in outcome.err
    assert settings_of(rig)["zero_for"] == -1
    rig.bench.generator_on = False
    assert run("zero", "--port", rig.port.url).status == 0


def test_impedance_in_ohms(run, rig):
    third = result_of([10e9], 1 / 3)
    assert third.impedance_ohm(75) == pytest.approx(150)
    assert replace(third, record=Record(line=COAX.line)).impedance_ohm() == pytest.approx(100)
    assert replace(third, record=RECORD).impedance_ohm() == pytest.approx(2 * 498.97, abs=0.1)
    with pytest.raises(TriprobeError, match="pass its impedance"):
        third.impedance_ohm()
    for flags, line_ohm in ((["--ohms"], 498.97), (["--line-ohms", 50], 50)):
        out = run("measure", "--port", rig.port.url, *flags).out
        ohms = column(out, "resistance_ohm") + 1j * column(out, "reactance_ohm")
        assert out.startswith(HEADER + ",resistance_ohm,reactance_ohm\n")
        assert ohms == pytest.approx(line_ohm * (1 + LOAD) / (1 - LOAD), rel=0.01)


def test_the_library_takes_what_is_meant_or_says_what_to_pass(instrument):
    assert instrument.measure("9.5GHz").frequency_hz == 9.5e9
    swept = instrument.sweep("9 GHz", "11G", "3")
    triprobe.write_calibration("cal.json", instrument.pull("virtual"))
    assert solve(swept, "cal.json").gamma == pytest.approx(swept.gamma, abs=1e-5)
    triprobe.write_result("a.s1p", swept)
    assert read_recording("a.s1p").volts == pytest.approx(swept.volts)
    for call in (
        lambda: instrument.measure([9e9, 10e9]),
        lambda: instrument.measure(np.nan),
        lambda: instrument.measure(count=2.5),
        lambda: instrument.sweep(points="many"),
        lambda: instrument.stream(None),
        lambda: instrument.sweep(progress=True),
        lambda: instrument.check(tolerance="1e-4"),
        lambda: Result.join(["a.s1p", "b.s1p"]),
        lambda: Result.join([replace(swept, time_s=[0, 1, 2]), swept]),
        lambda: triprobe.Recording(frequency_hz="10GHz", volts=[1, 1, 1]),
        lambda: triprobe.Recording(frequency_hz=1e10, volts=[1, 1, 1], time_s="noon"),
        lambda: instrument.push(swept, "a"),
        lambda: instrument.pull(1),
        lambda: triprobe.connect(5025),
        lambda: triprobe.Line("WR-90"),
        lambda: triprobe.Line.named(90),
        lambda: triprobe.Fixture("WR-90", (3.56, 3.56), 37.12),
        lambda: triprobe.Fixture(triprobe.Line(), 3.56, 37.12),
        lambda: triprobe.Recording(frequency_hz=1e10, volts="high"),
        lambda: triprobe.write_calibration(instrument.pull("virtual"), "cal.json"),
        lambda: triprobe.calibrate(None),
        lambda: triprobe.read_result(None),
        lambda: triprobe.read_calibration(3),
        lambda: triprobe.write_result(swept, "a.csv"),
        lambda: solve(swept.volts, "cal.json"),
        lambda: solve(swept, 5),
        lambda: solve(swept, "cal.json", extension_mm=None),
    ):
        with pytest.raises(TriprobeError, match="; pass "):
            call()
