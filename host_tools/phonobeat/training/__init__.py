"""Training the segmenter's network. Only `network` and `fit` need PyTorch."""
