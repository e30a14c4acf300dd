"""The whole firmware on a stock MicroPython image, on an emulated RP2040. docs/pico.md describes it."""
