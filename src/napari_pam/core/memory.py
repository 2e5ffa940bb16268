"""Refusing a job that cannot fit, before it starts."""

from . import cgroups

#: Smaller needs are not worth the look.
UNCHECKED_BYTES = 1 << 28


def available_memory() -> int:
    """The bytes that can still be had, within the limit of a container or of a cluster's job."""
    import psutil

    return int(min(psutil.virtual_memory().available, cgroups.spare_memory()))


def require_memory(needed: float, advice: str) -> None:
    """Raise MemoryError, with the amount and `advice`, unless `needed` bytes are free."""
    if needed > UNCHECKED_BYTES and needed > (available := available_memory()):
        raise MemoryError(
            f"this needs about {needed / 2**30:,.1f} GiB of memory, and "
            f"{available / 2**30:,.1f} GiB is available: {advice}"
        )
