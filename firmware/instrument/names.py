"""Numbered names for the user's files. No number is given twice, even after its file has gone.

The highest of each series is the name of an empty file, which one rename moves on.
"""

import os

from instrument.storage import FILES, NO_SPACE, ROOT

_SERIES = ("LOG", "SWP", "STD", "BAD")
_LAST = ".last"


def _number(name: str) -> int:
    end = 3
    while name[end : end + 1].isdigit():
        end += 1
    return int(name[3:end] or 0)


def _highest(folder: str, series: str) -> tuple[int, str]:
    found = 0, ""
    for entry in os.ilistdir(folder):
        if entry[0].startswith(series):
            found = max(found, (_number(entry[0]), entry[0]))
    return found


def _retire(name: str) -> None:
    highest, marker = _highest(ROOT, name[:3])
    if name[:3] in _SERIES and _number(name) > highest:
        path = "%s/%s%04d%s" % (ROOT, name[:3], _number(name), _LAST)
        if marker:
            os.rename(ROOT + "/" + marker, path)
        else:
            open(path, "wb").close()


def new_name(series: str, suffix: str) -> str:
    """Return the next name in a series."""
    number = max(_highest(ROOT, series), _highest(FILES, series))[0] + 1
    name = "%s%04d%s" % (series, number, suffix)
    _retire(name)
    return name


def remove(name: str) -> None:
    """Delete one of the user's files. Its number may date from before numbers were kept."""
    path = FILES + "/" + name
    os.stat(path)
    try:
        _retire(name)
    except OSError as error:
        if error.args[0] != NO_SPACE:
            raise
    os.remove(path)
    _retire(name)
    folder = path[: path.rfind("/")]
    if folder != FILES and not os.listdir(folder):
        os.rmdir(folder)


def set_aside(path: str) -> str:
    """Move a damaged file among the user's files, where the host can fetch it; return its name."""
    name = new_name("BAD", "-" + path.split("/")[-1])
    os.rename(path, FILES + "/" + name)
    return name
