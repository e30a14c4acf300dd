"""What iterating over a device yields. `time_ms` counts from the device's start."""

from dataclasses import dataclass

from phonobeat.wire import Record


@dataclass(frozen=True)
class Info:
    """Which device this is, and how it is set."""

    serial: str
    name: str
    board: str
    firmware: str
    mode: str
    ecg: bool
    # Changes whenever the device restarts.
    session: int


@dataclass(frozen=True)
class Samples:
    """Raw "sound" (full scale 2^19) or "ecg" (1000 counts a millivolt). The first value is at `time_ms`."""

    channel: str
    time_ms: int
    rate_hz: int
    values: tuple[int, ...]


@dataclass(frozen=True)
class Status:
    """The device's own condition: a STATE record, by name."""

    time_ms: int
    battery_percent: int | None
    usb_power: bool
    # The ECG front end is held off because USB power is present or unknown.
    ecg_blocked: bool
    bench: bool
    lead_off: bool
    # Signal that the device lost, since its start.
    lost_ms: int
    # Records other than readings that this connection was too slow for.
    dropped_records: int
    free_heap_bytes: int
    # The time of day at `time_ms`, once a client has set the clock.
    unix_ms: int | None
    # The log is recording, and whether it has had to drop a part that nobody had downloaded.
    logging: bool = False
    log_overwritten: bool = False


@dataclass(frozen=True)
class Missed:
    """The readings of these seconds, both included, are no longer in the device's history."""

    first_s: int
    last_s: int


@dataclass(frozen=True)
class Connected:
    """The first item, and each reconnection."""

    info: Info
    # The device has restarted since the last connection, and its time with it.
    restarted: bool


@dataclass(frozen=True)
class Disconnected:
    """The link is lost, and the client is trying again."""

    reason: str


Item = Record | Samples | Status | Missed | Connected | Disconnected
