"""What the device shows for one second."""


class Reading:
    """Filled in place, once a second. Codes are those of `events`."""

    def __init__(self) -> None:
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        """Clear it for a new second."""
        # The whole second that this reading is for. The sound has been seen up to 26 ms before it.
        self.time_ms = time_ms
        # 0 means no rate, and then `reason` says why.
        self.bpm_x10 = 0
        self.source = 0
        self.reason = 0
        self.flags = 0
        # Both 0-100: how far to trust the rate, and how well the sensor is placed.
        self.quality = 0
        self.strength = 0
