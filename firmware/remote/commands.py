"""The groups of commands, and finding a header in them."""

import sys

from features import load
from remote import errors, syntax

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from remote.context import Command

# Each group's module, and how the words begin of which each of its headers holds one. A group is
# loaded only for a header that holds one too.
GROUPS = (
    ("remote.memory_commands", "MEM PIEC"),
    ("remote.system_commands", "* SYST DISP"),
    ("remote.measure_commands", "READ FETC QUES INIT ABOR COUN FRAM STR PERM DISP SOLV"),
    ("remote.setting_commands",
     "FREQ POIN AVER BAND BWID ADC EXT IMP SOUR FIX PERM DISP BATT OUT LIM"),
    ("remote.storage_commands", "CAL: CALI MMEM"),
    ("remote.clock_commands", "DATE TIME"),
    ("remote.trace_commands", "TRAC CALC DATA X FORM CONT SWE TRIG *TRG AVER CORR OPER PRES"),
)  # fmt: skip


def candidates(start: str = "", header: str = "") -> "Iterator[Command]":
    """Yield the commands whose patterns hold `start`; those that are in memory first."""
    absent = [group for group in GROUPS if group[0] not in sys.modules]
    for name, marks in [group for group in GROUPS if group not in absent] + absent:
        if not header or any(":" + mark in ":" + header for mark in marks.split()):
            group = load(name)
            for command in group.COMMANDS:
                if start in command[0]:
                    yield command
            if hasattr(group, "generated"):
                yield from group.generated(start)


def find(header: str) -> "Command | None":
    """Return the command that an upper-case header names. Its words may have the suffix 1."""
    is_query = header[-1] == "?"
    given = (header[:-1] if is_query else header).split(":")
    words = given if header[0] == "*" else [word.rstrip("0123456789") for word in given]
    # Every short form shows its first letters.
    for command in candidates(words[-1][:3], ":".join(words)):
        pattern = command[0]
        if (pattern[-1] == "?") == is_query and syntax.header_matches(words, pattern.rstrip("?")):
            for index, word in enumerate(words):
                if given[index] not in (word, word + "1"):
                    raise errors.ScpiError(errors.HEADER_SUFFIX, "there is only " + word + "1")
            return command
    return None
