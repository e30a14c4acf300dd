"""Fixed-point kernels that work on the caller's arrays."""
