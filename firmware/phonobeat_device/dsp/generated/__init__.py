"""Tables and weights that commands write. Each file names its command."""
