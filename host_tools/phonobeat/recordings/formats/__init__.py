"""A reader for each binary format: a module whose `tracks(path, options)` lists the signals in a file."""
