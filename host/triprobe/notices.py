"""What the library has to tell its user, short of an error."""

import logging

LOGGER = logging.getLogger("triprobe")


def tell(text: str) -> None:
    """Log a line. Python prints it on stderr unless the program has set up logging."""
    LOGGER.warning(text)
