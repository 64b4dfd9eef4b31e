"""How much memory this process may still take."""

import ctypes
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_bytes() -> float:
    """The least of the machine's memory and of any cap on it; infinite if none is known."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return min(status[1], status[6]) if known else math.inf  # installed, and addressable
    else:
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits, mapped, data = [page * os.sysconf("SC_PHYS_PAGES")], 0, 0
        with suppress(OSError):
            pages = Path("/proc/self/statm").read_text().split()
            mapped, data = page * int(pages[0]), page * int(pages[5])
        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                # These caps also count what threads and allocators only reserve, which is most.
                limits.append((cap - used) // 4)
        for file in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                limits.append(int(Path(file).read_text()))
        return max(min(limits), 0)
