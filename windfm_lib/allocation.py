"""How windfm's own processes manage their memory. The library never changes that for a user's program."""

import ctypes
import gc
import platform

# The options of glibc's `mallopt`.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 64 << 20
_LARGEST_ARRAY_ON_THE_HEAP_BYTES = 16 << 20


def tune_allocation() -> None:
    """Call it once, at the start of a command or a worker."""
    # Dagster and torch make many lasting objects. Searching them for cycles costs seconds.
    gc.set_threshold(50_000)
    # A network's every step frees megabytes. The system would take them back, and clear them for the next.
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_ARRAY_ON_THE_HEAP_BYTES)
