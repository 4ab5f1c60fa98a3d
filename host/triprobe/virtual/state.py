"""A folder in which a virtual instrument's flash outlives it."""

from pathlib import Path

from littlefs.errors import LittleFSError

from triprobe.errors import FileError
from triprobe.files.text import StrPath, write_file
from triprobe.flashing.boards import BLOCK, PICO, read_filesystem


class State:
    """Holds `flash.bin`, a littlefs image like a Pico's."""

    def __init__(self, folder: StrPath) -> None:
        self._path = Path(folder) / "flash.bin"
        self._saved = b""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot use {folder}: {error.strerror}; name a folder") from None

    def files(self) -> dict[str, bytes] | None:
        """Return what was on the flash, or None if this is the first run."""
        if not self._path.exists():
            return None
        try:
            if self._path.stat().st_size == PICO.blocks * BLOCK:
                return read_filesystem(self._path.read_bytes())
        except LittleFSError:
            pass
        raise FileError(f"{self._path} is not a flash image; move it away, or use another folder")

    def save(self, image: bytes) -> None:
        """Write the image, if it has changed."""
        if image != self._saved:
            write_file(self._path, image)
            self._saved = image
