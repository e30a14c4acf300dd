"""Installing MicroPython and the firmware over USB, and looking after a board through its REPL.

`target` turns `--device` into a stopped board, by way of `connection`, `identity` and `files`. `installer` puts a
`release` into one of its `slots`, as an `archive`. `interpreter` installs MicroPython itself, from `images` through
`bootloaders`. `configuration`, `inspection` and `board_replay` serve `config`, `info` and `verify --device`.
`simulated` is the board behind `sim:DIR`, and `on_board` holds the scripts that run under MicroPython.
"""
