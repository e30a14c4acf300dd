"""`python -m phonobeat.profiling docs/performance.md` measures everything again and rewrites that page's tables."""

import argparse
import sys
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.profiling import page

parser = argparse.ArgumentParser("python -m phonobeat.profiling", description="Rewrite the performance page's tables.")
parser.add_argument("page", type=Path)
try:
    page.refresh(parser.parse_args().page)
except (PhonobeatError, OSError) as error:
    sys.exit(f"phonobeat: {error}")
