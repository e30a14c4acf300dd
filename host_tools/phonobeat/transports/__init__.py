"""Reaching a device: its address, its key, and carrying bytes to and from it over BLE or USB.

Nothing here knows what the bytes mean. The installer, the simulator and the client are all built on it.
"""
