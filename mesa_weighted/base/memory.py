"""Refuse work that cannot fit in memory before it starts."""

import contextlib
import ctypes
import math
import os
from functools import cache
from pathlib import Path

from .errors import InputError


@cache
def installed() -> float:
    """Bytes of memory on this machine or in this container; infinite where the system does not say."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if windows := getattr(ctypes, "windll", None):
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, and then the physical memory.
        if windows.kernel32.GlobalMemoryStatusEx(status):
            limits.append(status[1])
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)


def require(size: float, what: str, instead: str) -> None:
    """Raise unless `size` bytes fit in three quarters of the memory."""
    if size > 0.75 * installed():
        raise InputError(
            f"{what} would take about {size / 1e9:,.0f} GB of memory, and this machine has "
            f"{installed() / 1e9:,.0f} GB. {instead}"
        )
