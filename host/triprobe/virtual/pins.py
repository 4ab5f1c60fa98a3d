"""The pin numbers, read from the firmware's board.py so that they stand in one place."""

import re

from triprobe.flashing.bundle import firmware_folder

_SOURCE = (firmware_folder() / "board.py").read_text("utf-8")

PIN = {
    name: int(number) for name, number in re.findall(r"^_(\w+) = const\((\d+)\)$", _SOURCE, re.M)
}
KEYS = {name[4:].lower(): number for name, number in PIN.items() if name.startswith("KEY_")}
