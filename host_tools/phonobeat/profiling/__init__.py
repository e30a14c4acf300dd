"""What the firmware costs on the emulated Cortex-M0+."""
