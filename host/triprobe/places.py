"""Where triprobe keeps things on this computer."""

import itertools
import os
from datetime import datetime
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the folder for downloads. TRIPROBE_CACHE overrides it."""
    return Path(os.environ.get("TRIPROBE_CACHE") or platformdirs.user_cache_dir("triprobe"))


def new_backup_folder(serial: str) -> Path:
    """Make a folder for copies of what a board or file held, in TRIPROBE_BACKUPS if that is set."""
    default = Path(platformdirs.user_data_dir("triprobe")) / "backups"
    board = "".join(filter(str.isalnum, serial))
    name = f"{datetime.now():%Y%m%d-%H%M%S-%f}-{board}"
    folder = Path(os.environ.get("TRIPROBE_BACKUPS") or default) / name
    for number in itertools.count(2):  # a clock may be coarser than its digits
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not folder.is_dir():
                raise
            folder = folder.with_name(f"{name}-{number}")
    return folder
