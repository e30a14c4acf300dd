"""Training the segmenter's network, and in `split` the split's. Only the networks and their fitting need PyTorch."""
