"""The touch-up, on the standards that were taken."""

from features import load
from guided import accelerate
from guided.progress import REPEATS
from instrument import storage
from shared_math.fitting.touch_up import TouchUp
from shared_math.fitting.vectors import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from guided.progress import Progress


def calculate(progress: "Progress") -> "Generator[None, None, str]":
    """Renew the calibration in use, and return what has changed. Raises Misfit."""
    table, state = progress.instrument.recipe.table, progress.state
    assert table
    accelerate()
    with open(storage.WIZARD_VOLTS, "rb") as file:
        steps = range(1, len(state["order"]))
        rows = [progress.volts(file, step, n) for step in steps for n in range(progress.points)]
    volts = [sign * row[i] for i, sign in enumerate(table.header["polarity"]) for row in rows]
    change = TouchUp(table, progress.records, vector(volts), REPEATS)
    del rows, volts
    for _ in change.fit():
        progress.done = 0.3 * change.done
        yield None
    header = dict(table.header, dark=state["dark"], law=change.law, touch_up=change.radii)
    if change.anchors:  # this error stands for the slider's, and no later touch-up replaces it
        del header["slider"], header["touch_up"]
    moved_v = max([abs(new - old) for new, old in zip(state["dark"], table.header["dark"])])
    yield from load("guided.storing").store(
        progress, header, table.points, lambda n: (table.record(n)[0], change.record(n))
    )
    gains = ", ".join(["%+.1f" % (100.0 * gain) for gain in change.gains])
    return "Offsets moved by up to %.2f mV, and gains by %s %%." % (1e3 * moved_v, gains)
