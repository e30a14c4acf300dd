"""Installing MicroPython and the firmware over USB, and looking after a board through its REPL."""
