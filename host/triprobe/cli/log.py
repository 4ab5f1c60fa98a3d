"""log and live."""

import contextlib
import sys
import time
from collections.abc import Generator
from pathlib import Path

from triprobe.cli import arguments
from triprobe.cli.arguments import Commands, Options, Parser
from triprobe.cli.output import check_outputs, say
from triprobe.cli.session import link_of, open_instrument
from triprobe.cli.window import open_window
from triprobe.device.acquire import set_span
from triprobe.device.instrument import Instrument
from triprobe.device.tally import Tally, limited
from triprobe.errors import FileError, TriprobeError
from triprobe.files.logs import LogFile
from triprobe.files.readings import result_text
from triprobe.files.results import is_touchstone_output
from triprobe.readings import RECONNECTED, Result

_SILENT_S = 5.0


def _batches(
    instrument: Instrument, options: Options, sweeps: bool = False
) -> Generator[Result, None, None]:
    """Yield the stream as far as the options ask, and tell the user when it is away."""
    top_hz = int(instrument.query("FREQ:STOP?")) if sweeps else 0
    heard_s, told = time.monotonic(), False
    with contextlib.closing(instrument.stream(options.interval, sweeps=sweeps)) as stream:
        for batch in limited(stream, options.count, options.duration, top_hz):
            if len(batch):
                heard_s, told = time.monotonic(), False
                if (batch.flag_bits & RECONNECTED).any():
                    say(f"reconnected; {batch.lost.sum()} readings were lost")
            elif not told and time.monotonic() > heard_s + 1.1 * options.interval + _SILENT_S:
                say("nothing is arriving; waiting for the instrument (Ctrl-C stops)")
                told = True
            yield batch


def log(options: Options) -> None:
    """Stream readings or sweeps to a CSV file, for a count, a time or until Ctrl-C."""
    check_outputs(options)
    if options.output and is_touchstone_output(options.output):
        raise FileError("a log is CSV; name the file .csv")
    if options.output and options.output.exists() and not options.force:
        raise FileError(f"{options.output} exists; choose another name, or add --force")
    sweeps = bool(options.sweep or options.start or options.stop or options.points)
    if sweeps and options.frequency:
        raise TriprobeError("--frequency is for single readings; a sweep takes --start and --stop")
    tally = Tally()
    with open_instrument(options) as instrument, contextlib.ExitStack() as stack:
        set_span(link_of(instrument), options.start, options.stop, options.points)
        batches = stack.enter_context(contextlib.closing(_batches(instrument, options, sweeps)))
        file = None
        with contextlib.suppress(KeyboardInterrupt):
            for batch in filter(len, batches):
                if options.output:  # made only now, so that a refusal leaves nothing behind
                    if not file:
                        file = stack.enter_context(
                            contextlib.closing(LogFile(options.output, options.force))
                        )
                    file.append(batch)
                else:
                    sys.stdout.write(result_text(batch, header=not tally.rows, volts=True))
                    sys.stdout.flush()
                tally.add(batch)
    if tally.check_failures:
        raise TriprobeError(f"{tally}; the rows are marked; run `triprobe check`")
    say(str(tally))


def live(options: Options) -> None:
    """Show a running Smith chart and time trace."""
    from matplotlib.figure import Figure

    from triprobe.analysis import plots
    from triprobe.analysis.live import LiveChart

    check_outputs(options)
    size = (11, 5.2)
    window = None if options.plot else open_window(size, "add --plot FILE.png to save the chart")
    figure = window.figure if window else Figure(size)
    figure.set_layout_engine("constrained")
    chart = LiveChart(figure)
    with open_instrument(options) as instrument, contextlib.suppress(KeyboardInterrupt):
        for batch in _batches(instrument, options):
            if len(batch):
                chart.add(batch)
            if window and not window.refresh():
                break
    if options.plot:
        plots.save(figure, options.plot)


def _add_stream(parser: Parser) -> None:
    arguments.add_reading(parser)
    parser.add_argument(
        "-n", "--count", type=arguments.count, metavar="N", help="readings or sweeps"
    )
    parser.add_argument("--duration", type=arguments.duration, metavar="T", help="as in 90s or 3d")
    parser.add_argument(
        "--interval", type=arguments.duration, default=0.1, metavar="T",
        help="between readings or sweeps; 0 is as fast as it goes (default: 100ms)",
    )  # fmt: skip


def add_commands(commands: Commands) -> None:
    """Add this file's commands."""
    parser = arguments.command(commands, "log", log)
    _add_stream(parser)
    parser.add_argument("--sweep", action="store_true", help="log repeated sweeps")
    arguments.add_span(parser)
    arguments.add_output(parser, ".csv")
    parser.add_argument("--force", action="store_true", help="overwrite the file")

    parser = arguments.command(commands, "live", live)
    _add_stream(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="save the last chart, with no window"
    )
    parser.set_defaults(output=None)
