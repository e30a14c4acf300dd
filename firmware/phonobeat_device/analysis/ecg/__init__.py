"""The ECG: its R peaks, and the rate that they give."""
