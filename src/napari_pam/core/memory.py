"""Refusing a job that cannot fit, before it starts."""

from pathlib import Path

#: Smaller needs are not worth the look.
UNCHECKED_BYTES = 1 << 28


def available_memory() -> int:
    """The bytes that can still be had, within a container's limit if there is one."""
    import psutil

    available = psutil.virtual_memory().available
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):  # no such file, or "max"
        return available
    return min(available, limit - psutil.Process().memory_info().rss)


def require_memory(needed: float, advice: str) -> None:
    """Raise MemoryError, with the amount and `advice`, unless `needed` bytes are free."""
    if needed > UNCHECKED_BYTES and needed > (available := available_memory()):
        raise MemoryError(
            f"this needs about {needed / 2**30:,.1f} GiB of memory, and "
            f"{available / 2**30:,.1f} GiB is available: {advice}"
        )
