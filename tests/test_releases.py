"""What earlier releases offered still works, and what they stored still opens."""

import json
from pathlib import Path

import numpy as np
import pytest

import triprobe
from tests.support import LOAD, WR90, files_on
from tests.surface import surface
from tools import rigs
from triprobe.flashing.boards import make_filesystem
from triprobe.virtual import VirtualInstrument

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_the_public_surface_is_still_there(release):
    assert not set((release / "surface.txt").read_text().splitlines()) - set(surface())


@each_release
def test_the_hosts_files_open(release):
    calibration = triprobe.read_calibration(release / "calibration.json")
    log = triprobe.read_result(release / "log.csv")
    again = triprobe.solve(triprobe.read_recording(release / "log.csv"), calibration)
    assert again.gamma == pytest.approx(log.gamma, abs=1e-5) and np.isfinite(again.u95).all()
    for name in ("sweep.s1p", "sweep.csv", "data/files/SWP0001.s1p", "data/files/LOG0001.csv"):
        assert triprobe.read_result(release / name).gamma == pytest.approx(LOAD, abs=0.01)
    assert len(triprobe.calibrate(release / "data/files/STD0001")[0].frequency_hz) == 3


@each_release
def test_the_boards_data_open(release, start, attach):
    paths = [path for path in (release / "data").rglob("*") if path.is_file()]
    data = {f"/{path.relative_to(release).as_posix()}": path.read_bytes() for path in paths}
    bench = rigs.make_bench()
    bench.ideal_amplifier = True  # as on the bench that these calibrations were made on
    rig = start(bench, data)
    device = attach(rig)
    settings = json.loads(json.loads(device.query("SYST:STAT?").replace('""', '\\"')))["settings"]
    assert json.loads(data[rigs.SETTINGS])["settings"].items() <= settings.items()
    assert device.measure().gamma == pytest.approx(LOAD, abs=3e-3)
    assert [device.pull(slot).method for slot in device.slots()] == ["paper", "full"]
    assert data.items() <= files_on(rig).items()


def test_a_virtual_instruments_state_from_1_0_reads_as_it_did(tmp_path):
    release = RELEASES[0]
    paths = [path for path in (release / "data").rglob("*") if path.is_file()]
    data = {f"/{path.relative_to(release).as_posix()}": path.read_bytes() for path in paths}
    (tmp_path / "flash.bin").write_bytes(make_filesystem(data))
    (tmp_path / "hardware.txt").write_text(f"{WR90}, pad of 0 dB")
    for _ in range(2):
        with (
            VirtualInstrument(LOAD, state=tmp_path) as virtual,
            triprobe.connect(virtual.url) as device,
        ):
            assert device.measure().gamma == pytest.approx(LOAD, abs=3e-3)
