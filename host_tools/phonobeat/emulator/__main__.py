"""`python -m phonobeat.emulator` builds the chip ahead of its first use, and prints where it is."""

import sys

from phonobeat.emulator.build import built
from phonobeat.errors import PhonobeatError

try:
    print(built())
except PhonobeatError as error:
    sys.exit("\n".join([*getattr(error, "__notes__", ()), f"phonobeat: {error}"]))
