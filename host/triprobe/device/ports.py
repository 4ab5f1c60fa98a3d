"""Finding and opening serial ports."""

import errno
import re

import serial
from serial.tools import list_ports

from triprobe.errors import LinkError

_RASPBERRY_PI, _MICROPYTHON = 0x2E8A, 0x0005


def micropython_ports() -> list[str]:
    """Return the ports of the Picos that run MicroPython."""
    ports = list_ports.comports()
    return sorted(p.device for p in ports if (p.vid, p.pid) == (_RASPBERRY_PI, _MICROPYTHON))


def the_one_port() -> str:
    """Return the port of the one attached instrument."""
    ports = micropython_ports()
    if not ports:
        raise LinkError(
            "no instrument is attached; plug one in, name its --port, or try --port sim"
        )
    if len(ports) > 1:
        raise LinkError(f"several boards are attached ({', '.join(ports)}); choose one with --port")
    return ports[0]


def open_port(name: str) -> serial.Serial:
    """Open a device or a pyserial URL, for reads that never wait."""
    try:
        return serial.serial_for_url(name, 115200, timeout=0, write_timeout=30, exclusive=True)
    except (OSError, ValueError) as error:
        number, text = getattr(error, "errno", None), str(error)
        # Windows words its errors in the user's language. pyserial quotes their class's name.
        if number == errno.EACCES:
            cause = "permission is denied; join its group (often dialout), and log in again"
        elif number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            cause = "it is busy; close the other program that uses it"
        elif re.fullmatch(r"([\w.]+:)?\d+", name):
            cause = "a network port is written as socket://127.0.0.1:5025"
        elif number == errno.ENOENT or "FileNotFoundError" in text:
            cause = "there is no such port; check the cable and the name"
        elif isinstance(error.__context__, ConnectionRefusedError):
            cause = "nothing listens there; start `triprobe sim --listen PORT`, or check the number"
        else:
            cause = f"{text}; name a serial device, a URL such as socket://127.0.0.1:5025, or sim"
        raise LinkError(f"cannot open {name}: {cause}") from None
