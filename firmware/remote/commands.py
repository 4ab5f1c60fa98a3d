"""The whole command table, and finding a header in it."""

from modules import load, unload
from remote import errors, measure_commands, setting_commands, syntax, system_commands

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from remote.session import Command

# These are in memory only while a host uses them. With each go the first letters of its headers.
_LOADED_LATE = (
    ("remote.storage_commands", ("CAL", "CALI", "MMEM")),
    ("remote.clock_commands", ("SYST",)),
    ("remote.trace_commands", ()),
)


def resident(words: list[str]) -> "Iterator[Command]":
    """Yield those of the commands that are always in memory which the words could name."""
    start = words[-1][:3]  # every short form shows its first letters
    for group in (measure_commands, system_commands, setting_commands):
        for command in group.COMMANDS:
            if start in command[0]:
                yield command
    yield from setting_commands.generated(start)


def late(words: list[str]) -> "Iterator[Command]":
    """Yield the others likewise, loading each group as it is reached."""
    for name, roots in _LOADED_LATE:
        if not roots or not words[0] or words[0][:4] in roots:
            for command in load(name).COMMANDS:
                if words[-1][:3] in command[0]:
                    yield command


def candidates() -> "Iterator[Command]":
    """Yield every command."""
    yield from resident([""])
    yield from late([""])


def drop_late_ones() -> None:
    """Free the heap of the groups that were loaded late."""
    unload("instrument.calendar", *[name for name, _ in _LOADED_LATE])


def find(header: str, among: "Callable[[list[str]], Iterator[Command]]") -> "Command | None":
    """Return the command that an upper-case header names. Its words may have the suffix 1."""
    is_query = header[-1] == "?"
    given = (header[:-1] if is_query else header).split(":")
    words = given if header[0] == "*" else [word.rstrip("0123456789") for word in given]
    for command in among(words):
        pattern = command[0]
        if (pattern[-1] == "?") == is_query and syntax.header_matches(words, pattern.rstrip("?")):
            for index, word in enumerate(words):
                if given[index] not in (word, word + "1"):
                    raise errors.ScpiError(errors.HEADER_SUFFIX, "there is only " + word + "1")
            return command
    return None
