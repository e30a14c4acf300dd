"""Adult mode: S1 and S2, and the rate that is shown."""
