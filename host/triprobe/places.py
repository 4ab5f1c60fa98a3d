"""Where triprobe keeps things on this computer."""

import os
from datetime import datetime
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the folder for downloads. TRIPROBE_CACHE overrides it."""
    return Path(os.environ.get("TRIPROBE_CACHE") or platformdirs.user_cache_dir("triprobe"))


def new_backup_folder(serial: str) -> Path:
    """Make a folder for copies of what a board held. TRIPROBE_BACKUPS overrides its parent."""
    default = Path(platformdirs.user_data_dir("triprobe")) / "backups"
    board = "".join(filter(str.isalnum, serial))
    name = f"{datetime.now():%Y%m%d-%H%M%S-%f}-{board}"
    folder = Path(os.environ.get("TRIPROBE_BACKUPS") or default) / name
    folder.mkdir(parents=True)
    return folder
