"""Training the segmenter's network. Only `network`, `fit` and `export` need PyTorch."""
