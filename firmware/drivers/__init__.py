"""One chip for each file. Each driver is handed its bus and pins."""


class ChipMissing(Exception):
    """A chip did not answer. The message is fit for the screen."""
