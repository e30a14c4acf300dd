import sys
from pathlib import Path

# The generators are scripts, which import their neighbours.
sys.path.insert(0, str(Path(__file__).parents[2] / "hardware"))
