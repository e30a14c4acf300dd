"""Reading a Phonobeat from Python, over BLE or USB, real or simulated.

    async with connect("ble:Phonobeat-513D") as device:
        async for item in device:
            if isinstance(item, Record) and item.kind == events.READING:
                print(item.time_ms // 1000, item.entry()["bpm"])

docs/protocol.md describes the items and the commands.
"""

from phonobeat.client.device import Device
from phonobeat.client.discovery import add_device_argument, connect
from phonobeat.client.items import Connected, Disconnected, Info, Item, Missed, Record, Samples, Status
from phonobeat.client.log import Downloaded, download, erase_log
from phonobeat.transports.addresses import parse_device

__all__ = [
    "Connected",
    "Device",
    "Disconnected",
    "Downloaded",
    "Info",
    "Item",
    "Missed",
    "Record",
    "Samples",
    "Status",
    "add_device_argument",
    "connect",
    "download",
    "erase_log",
    "parse_device",
]
