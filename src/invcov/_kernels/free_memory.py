"""How much more memory this process may take."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")

# For each kind of cgroup file system: the files that hold a limit, and the entries of memory.stat
# that count against it and cannot be reclaimed. Above memory.high a process all but stops.
_LIMITS = {"cgroup2": ("memory.max", "memory.high"), "cgroup": ("memory.limit_in_bytes",)}
_IN_USE = {"cgroup2": ("anon", "shmem"), "cgroup": ("total_rss", "total_shmem")}
_USUAL_MOUNTS = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def available_bytes() -> int:
    """Free memory, within the limits of a container, a batch job, a systemd unit or `ulimit`."""
    import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(resource)[0]) > 0:
                limits.append(limit - taken)
        limits += [room for kind, group in _groups() for room in _room_in(kind, group)]
    return max(0, int(min(limits)))


def _groups() -> Iterator[tuple[str, Path]]:
    """The process's cgroups and all their ancestors: a job's limit is often a few levels up."""
    own = {}
    for controllers, path in re.findall(
        r"^\d+:(.*?):(.*)$", _text(_ROOT / "proc/self/cgroup"), re.M
    ):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, top, mount in dict.fromkeys([*_mounts(), *_USUAL_MOUNTS]):
        # A container mounts only its own part of the tree.
        path = own.get(kind, PurePosixPath(top))
        below = path.relative_to(top) if path.is_relative_to(top) else PurePosixPath()
        for group in (below, *below.parents):
            yield kind, _ROOT / mount.lstrip("/") / group


def _mounts() -> list[tuple[str, str, str]]:
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    found = re.findall(pattern, _text(_ROOT / "proc/self/mountinfo"), re.M)
    return [
        (kind, top, mount)
        for top, mount, kind, options in found
        if kind == "cgroup2" or "memory" in options.split(",")
    ]


def _room_in(kind: str, group: Path) -> list[int]:
    texts = [_text(group / name).strip() for name in _LIMITS[kind]]
    limits = [int(text) for text in texts if text.isdecimal() and int(text) < 2**62]
    if not limits:
        return []
    usage = dict(re.findall(r"^(\w+) (\d+)$", _text(group / "memory.stat"), re.M))
    return [min(limits) - sum(int(usage.get(name, 0)) for name in _IN_USE[kind])]


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="surrogateescape")
    return ""
