"""The QR code that opens the phone app and gives it a device's key."""

from urllib.parse import urlsplit

import segno

from phonobeat.errors import PhonobeatError

_LOCAL_HOSTS = ("localhost", "127.0.0.1")
_LONGEST_ADDRESS = 200  # its code still fits a terminal of 80 columns
_QUIET_MODULES = 4
# Black on white whatever the terminal's own colours: not every phone reads an inverted code.
_INK, _PLAIN = "\x1b[30;107m", "\x1b[0m"


def check_address(address: str) -> None:
    """Refuse an address at which the app could not use Bluetooth."""
    try:
        parts = urlsplit(address)
        secure = parts.hostname and (
            parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOCAL_HOSTS)
        )
    except ValueError:
        secure = False
    if not secure or not address.isprintable() or " " in address:
        raise PhonobeatError("--qr takes the address at which you put `phonobeat app`'s files; it must begin https://")
    if len(address.encode()) > _LONGEST_ADDRESS:
        raise PhonobeatError(f"--qr: the address is too long for a code; the limit is {_LONGEST_ADDRESS} bytes")


def link(address: str, key: str) -> str:
    """The key goes in the fragment, which a browser never sends to the server."""
    return f"{address.partition('#')[0]}#key={key}"


def qr_lines(text: str) -> list[str]:
    """A QR code for a terminal, two modules to a character."""
    rows = [list(row) for row in segno.make_qr(text, error="l").matrix_iter(border=_QUIET_MODULES)]
    rows.append(rows[0])  # there is always an odd number
    pairs = (zip(upper, lower, strict=True) for upper, lower in zip(rows[::2], rows[1::2], strict=True))
    return [_INK + "".join(" ▀▄█"[top + 2 * bottom] for top, bottom in pair) + _PLAIN for pair in pairs]
