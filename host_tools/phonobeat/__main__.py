"""`python -m phonobeat`"""

import sys

from phonobeat.cli import main

sys.exit(main())
