"""gui."""

from pathlib import Path

from triprobe.cli import arguments
from triprobe.cli.arguments import Commands, Options


def gui(options: Options) -> None:
    """Open the desktop program: live charts, markers, the calibration wizard and the rest."""
    from triprobe.gui.launch import launch

    launch(options.files, options.port)


def add_commands(commands: Commands) -> None:
    """Add this file's command."""
    parser = arguments.command(commands, "gui", gui)
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="sweeps or logs: Touchstone or .csv"
    )
    arguments.add_port(parser)
