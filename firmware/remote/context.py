"""What SCPI's handlers work on."""

import os

from instrument.acquisition import Reading
from remote.errors import Status
from remote.stream import Framer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from instrument.core import Instrument, Setup
    from instrument.meter import Meter
    from instrument.slots import NewSlot
    from instrument.sweep import Sweep
    from remote.stream import Stream
    from ui.panel import Panel


class Context:
    """The instrument's parts, and the little state that SCPI itself keeps."""

    def __init__(
        self,
        instrument: "Instrument",
        meter: "Meter",
        sweep: "Sweep",
        stream: "Stream",
        panel: "Panel",
    ) -> None:
        self.instrument = instrument
        self.meter = meter
        self.sweep = sweep
        self.stream = stream
        self.panel = panel
        self.status = Status()
        self.framer = Framer()
        self.upload: NewSlot | None = None
        self.uploaded = self.upload_size = 0
        self.boot_id = int.from_bytes(os.urandom(3), "big")  # tells the host of a restart
        self.reset()

    def reset(self) -> None:
        """Forget the last reading, and restore how data are triggered and sent."""
        self.reading = Reading()  # of the last READ?
        self.setup: Setup | None = None  # that it was taken with
        self.swept = False  # whether a sweep was asked for since
        self.continuous = self.on_bus = False
        self.bits = self.swapped = self.trace_format = 0

    @property
    def free_running(self) -> bool:
        """Whether data are to be fresh without a trigger."""
        return self.continuous and not self.on_bus

    def trigger(self) -> None:
        """Begin one sweep. Raises Conflict."""
        self.sweep.trigger()
        self.swept = True
