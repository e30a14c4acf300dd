name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    # Debian, where Chromium is an ordinary package.
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests take release 1 from the history
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  without-micropython:
    # Here Numba runs the kernels, and the simulator runs under CPython.
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install . hypothesis pyedflib edfio pytest
      - run: phonobeat simulate --duration 10 --json
      - run: python -m pytest tests/host/cpython_port tests/host/recordings
