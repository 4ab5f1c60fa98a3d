"""The whole command table, and finding a header in it."""

from remote import measure_commands, setting_commands, storage_commands, syntax, system_commands

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from remote.session import Command


def candidates(start: str = "") -> "Iterator[Command]":
    """Yield the commands whose patterns hold `start`."""
    for group in (measure_commands, system_commands, storage_commands, setting_commands):
        for command in group.COMMANDS:
            if start in command[0]:
                yield command
    yield from setting_commands.generated(start)


def find(header: str) -> "Command | None":
    """Return the command that an upper-case header names."""
    is_query = header[-1] == "?"
    words = (header[:-1] if is_query else header).split(":")
    for command in candidates(words[-1][:3]):  # every short form shows its first letters
        pattern = command[0]
        if (pattern[-1] == "?") == is_query and syntax.header_matches(words, pattern.rstrip("?")):
            return command
    return None
