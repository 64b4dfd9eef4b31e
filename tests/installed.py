"""What the tests run on: the command, and perhaps Wine."""

import ctypes
import sys
from pathlib import Path

_SCRIPT = Path(sys.executable).with_name("bandkit")
BANDKIT = [str(_SCRIPT)] if _SCRIPT.is_file() else [sys.executable, "-m", "bandkit"]
"""On Windows the script is a launcher, whose death would say nothing of the program's."""

UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")
