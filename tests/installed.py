"""The command, as a process is started with it."""

import sys
from pathlib import Path

_SCRIPT = Path(sys.executable).with_name("bandkit")
BANDKIT = [str(_SCRIPT)] if _SCRIPT.is_file() else [sys.executable, "-m", "bandkit"]
"""On Windows the script is a launcher, whose death would say nothing of the program's."""
