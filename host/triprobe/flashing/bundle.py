"""The firmware, compiled for one kind of processor, and its layout on the board.

Each build has a folder of its own, named for its hash. `main.py` names the folder to run, so
replacing that one file switches from a whole old firmware to a whole new one.
"""

import hashlib
import re
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mpy_cross

import shared_math
from triprobe.errors import TriprobeError
from triprobe.flashing.shrink import module_name, shrink
from triprobe.flashing.tape import tape_modules

LOADER_PATH = "/main.py"
FOLDER_PREFIX = "triprobe-"

_NAMES = "all_names"
_LOADER = """\
# Starts triprobe. `triprobe flash` replaces this file.
import sys

sys.path.insert(0, "/{folder}")
from main import run

run()
"""
_LOADER_FOLDER = re.compile(rb'sys\.path\.insert\(0, "/(%b[0-9a-f]+)"\)' % FOLDER_PREFIX.encode())


@dataclass(frozen=True)
class Bundle:
    """Compiled modules, by their path within the firmware's folder."""

    modules: Mapping[str, bytes]

    @property
    def folder(self) -> str:
        """The folder's name on the board."""
        digest = hashlib.sha256(repr(sorted(self.modules.items())).encode())
        return FOLDER_PREFIX + digest.hexdigest()[:8]

    @property
    def files(self) -> dict[str, bytes]:
        """Every file by its path on the board, with the loader last."""
        folder = self.folder
        files = {f"/{folder}/{name}": data for name, data in self.modules.items()}
        return files | {LOADER_PATH: _LOADER.format(folder=folder).encode()}


def folder_of(loader: bytes) -> str:
    """Return the folder that a board's `main.py` runs, or nothing if it is not triprobe's."""
    match = _LOADER_FOLDER.search(loader)
    return match[1].decode() if match else ""


def firmware_folder() -> Path:
    """Return where the firmware's source is, in a wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (
        package / "_firmware"
        if (package / "_firmware").is_dir()
        else package.parents[1] / "firmware"
    )


def firmware_sources() -> dict[str, str]:
    """Return the source of every module that runs on the board."""
    roots = {"": firmware_folder(), "shared_math/": Path(shared_math.__file__).parent}
    return {
        prefix + path.relative_to(root).as_posix(): path.read_text("utf-8")
        for prefix, root in roots.items()
        for path in sorted(root.rglob("*.py"))
    }


@cache
def _compile(name: str, source: str, architecture: str) -> bytes:
    if not architecture:  # no native code: see the pointers in the virtual instrument's boot.py
        source = re.sub(r"@micropython\.(viper|native)", "", source)
    module = module_name(name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "module.py")
        path.write_text(source, "utf-8")
        # -O3 drops line numbers, which would take 6 KB of the board's heap. Tracebacks
        # name the module and not the file, since the board holds that name anyway.
        options = ["-O3"] + [f"-march={architecture}"] * bool(architecture)
        done = subprocess.run(
            [mpy_cross.mpy_cross, *options, "-s", module, path], capture_output=True, text=True
        )
        if done.returncode:
            raise TriprobeError(f"mpy-cross cannot compile {name}: {' '.join(done.stderr.split())}")
        return path.with_suffix(".mpy").read_bytes()


def _number(data: bytes, at: int) -> tuple[int, int]:
    """Return a number of a .mpy file, seven bits to a byte, and where it ends."""
    value = 0
    while True:
        value, at = value << 7 | data[at] & 0x7F, at + 1
        if data[at - 1] < 0x80:
            return value, at


def _names(compiled: bytes) -> tuple[list[bytes], int]:
    """Return the entries of a .mpy file's table of names, and where that ends."""
    count, at = _number(compiled, 4)
    at, entries = _number(compiled, at)[1], []
    for _ in range(count):
        length, end = _number(compiled, at)
        end += 0 if length & 1 else length // 2 + 1  # an odd one is built in
        entries.append(compiled[at:end])
        at = end
    return entries, at


def _all_names(modules: Iterable[bytes]) -> bytes:
    """Return an empty module that holds every module's names. See `firmware/features.py`."""
    empty = _compile(_NAMES + ".py", "", "")
    own, end = _names(empty)
    entries = own + sorted({entry for module in modules for entry in _names(module)[0]})
    count = bytes([0x80 | len(entries) >> 7, len(entries) & 0x7F])
    return empty[:4] + count + b"\0" + b"".join(entries) + empty[end:]


@cache
def _build(architecture: str, files: tuple[tuple[str, str], ...]) -> Bundle:
    sources = dict(files)
    if architecture == "armv6m":
        sources |= tape_modules(sources)
    modules = {
        name.removesuffix(".py") + ".mpy": _compile(name, source, architecture)
        for name, source in shrink(sources).items()
        if architecture == "armv6m" or not name.endswith("_armv6m.py")
    }
    return Bundle(modules | {_NAMES + ".mpy": _all_names(modules.values())})


def build_bundle(architecture: str, sources: Mapping[str, str] | None = None) -> Bundle:
    """Compile the firmware for one of mpy-cross's architectures, or for none."""
    return _build(architecture, tuple((sources or firmware_sources()).items()))
