"""How large a component fits in memory."""

import math
import sys
from pathlib import Path

from invcov._base.errors import InputError

# S, the two working matrices, the best K and W so far, and either the next K and W or the scratch
# of a sweep, which does not grow with its threads.
BYTES_PER_ENTRY = 7 * 8

_CGROUP_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


class TooLarge(InputError):
    """A connected component does not fit in memory."""


def largest_component() -> int:
    return math.isqrt(max(available_bytes(), 0) // BYTES_PER_ENTRY)


def available_bytes() -> int:
    """Free memory, within the limits of a container or of `ulimit -v`."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for limit_file, usage_file, key in _CGROUP_FILES:
        try:
            usage = dict(line.split() for line in Path(usage_file).read_text().splitlines())
            limits.append(int(Path(limit_file).read_text()) - int(usage[key]))
        except (OSError, ValueError, KeyError):
            continue  # No such cgroup, or no limit.
    if sys.platform == "linux":
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            limits.append(address_space - process.memory_info().vms)
    return int(min(limits))


def refusal(size: int, limit: int, fitting_alpha: float | None) -> TooLarge:
    if fitting_alpha is None or fitting_alpha == math.inf:
        advice = "Penalise more pairs, or more heavily, so that it splits"
    else:
        digits = 3 - math.floor(math.log10(fitting_alpha))
        advice = (
            f"alpha = {math.ceil(fitting_alpha * 10**digits) / 10**digits:g} would fit. Use that"
        )
    return TooLarge(
        f"At this penalty one connected component has {size} variables and needs about "
        f"{size**2 * BYTES_PER_ENTRY / 2**30:.1f} GiB, but the free memory holds one of at most "
        f"{limit}. {advice}, or use fewer variables."
    )
