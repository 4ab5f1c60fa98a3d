import numpy as np
import pytest

from triprobe import InstrumentError, TriprobeError
from triprobe.device.segments import segments_of, sweep_in_segments

SPAN = "FREQ:STAR?;STOP?;:SWE:POIN?"


def test_segments_make_one_even_grid():
    rng = np.random.default_rng(0)
    for points in (2, 401, 402, 803, 20_001, *rng.integers(2, 5000, 20).tolist()):
        start, stop = sorted(rng.integers(10**6, 10**12, 2).tolist())
        spans = segments_of(start, stop, points)
        grid = [a + (b - a) * n // (count - 1) for a, b, count in spans for n in range(count)]
        assert len(spans) == -(-points // 401) and (grid[0], grid[-1]) == (start, stop)
        assert np.abs(grid - np.linspace(start, stop, points)).max() < 2


def test_the_board_gets_its_span_back_whatever_happens(start, attach):
    instrument = attach(start(samples=1))
    before, counts = instrument.query(SPAN), []
    result = sweep_in_segments(
        instrument, 9 * 10**9, 11 * 10**9, 402, progress=lambda *done: counts.append(done)
    )
    assert len(result) == 402 and result.row_records is None and instrument.query(SPAN) == before
    assert np.abs(result.gamma - 0.5 * np.exp(1j * np.pi / 6)).max() < 0.02
    assert counts == sorted(counts) and counts[-1] == (402, 402)

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep_in_segments(instrument, 9 * 10**9, 11 * 10**9, 402, progress=interrupt)
    with pytest.raises(InstrumentError):
        sweep_in_segments(instrument, 9 * 10**9, 90 * 10**9, 402)
    with pytest.raises(TriprobeError, match="between two segments") as refusal:
        sweep_in_segments(
            instrument,
            9 * 10**9,
            11 * 10**9,
            402,
            so_far=lambda _: instrument.query("CORR:EXT 1MM"),
        )
    assert len(refusal.value.partial) == 201 and instrument.query(SPAN) == before
