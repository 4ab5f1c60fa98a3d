"""calibrate."""

import contextlib
import sys
from pathlib import Path

from triprobe.calibration import methods
from triprobe.cli import arguments
from triprobe.cli.arguments import Commands, Options
from triprobe.cli.output import ask, check_outputs, emit_plot, say
from triprobe.cli.session import link_of, open_instrument
from triprobe.cli.sync import push_and_tell, save_and_tell
from triprobe.device.acquire import set_span
from triprobe.device.guided import Guide, Step
from triprobe.device.instrument import Instrument
from triprobe.device.state import read_state
from triprobe.device.sync import check_slot_name
from triprobe.errors import CalibrationError, TriprobeError


def _record(instrument: Instrument, options: Options, folder: Path) -> None:
    link, virtual = link_of(instrument), instrument._virtual
    set_span(link, options.start, options.stop, options.points)
    state = read_state(link)
    single = bool(options.frequency) or state.settings["source"] == "manual"
    if single and (options.start or options.stop or options.points):
        raise TriprobeError(
            "with --frequency or a hand-set source there is no sweep; leave out its span"
        )
    guide = Guide(state, folder, single, instrument._connection.serial)
    say(f"the fixture is {state.fixture}; the standards go to {folder}")
    if guide.note:
        say(guide.note)

    def prepare(step: Step) -> None:
        text = f"[{guide.steps.index(step) + 1}/{len(guide.steps)}] "
        text += step.instruction or "Reading the offsets"
        if virtual or not step.instruction:
            print(text, file=sys.stderr)
            if virtual and step.load != "dark":
                virtual.attach(step.load)
            return
        try:
            ask(text + ", then press Enter:")
        except (EOFError, KeyboardInterrupt):
            print(file=sys.stderr)
            raise TriprobeError("stopped; run the same command again to resume") from None

    guide.record(prepare)


def calibrate(options: Options) -> None:
    """Make a calibration, from recorded standards or by leading you through them."""
    check_outputs(options)
    if options.output.suffix.lower() in (".csv", ".s1p", ".toml", ".png"):
        raise TriprobeError(f"a calibration is JSON; name it {options.output.stem}.json")
    if options.slot is not None:
        check_slot_name(options.slot)
    if options.source and (options.frequency or options.start or options.stop or options.points):
        raise TriprobeError("--from takes its frequencies from the recordings; leave them out")
    folder = options.source or options.dir or Path(f"{options.output.with_suffix('')}-standards")
    with contextlib.ExitStack() as stack:
        instrument = None
        if not options.source or options.slot:
            instrument = stack.enter_context(open_instrument(options, warn=False))
        if instrument and not options.source:
            _record(instrument, options, folder)
        try:
            calibration, report = methods.calibrate(folder, options.method)
        except CalibrationError as error:
            retake = f" (to take a standard again, delete its file in {folder})" * (
                not options.source
            )
            raise CalibrationError(f"{error}{retake}") from None
        print(report, file=sys.stderr)
        save_and_tell(options.output, calibration)
        emit_plot(options, lambda plots: plots.calibration_figure(report))
        if instrument and options.slot:
            push_and_tell(instrument, calibration, options.slot)
        else:
            say("`triprobe sync push` puts it on the instrument")


def add_commands(commands: Commands) -> None:
    """Add this file's command."""
    parser = arguments.command(commands, "calibrate", calibrate)
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--from", dest="source", type=Path, metavar="DIR", help="recorded standards")
    group.add_argument(
        "--dir", type=Path, help="where to record them, or resume (default: beside -o)"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CAL.json")
    parser.add_argument("--method", choices=methods.METHODS, default="full", help="default: full")
    parser.add_argument("--slot", metavar="NAME", help="also store it on the instrument")
    arguments.add_plot(parser)
    arguments.add_reading(parser)
    arguments.add_span(parser)
