"""show."""

from triprobe.cli.arguments import Commands


def add_commands(commands: Commands) -> None:
    """Add this file's command."""
