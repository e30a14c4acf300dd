"""Scripts for MicroPython. The host sends or starts them, and never imports them."""
