"""The memory that a container or a batch system grants this process."""

from __future__ import annotations

from pathlib import Path, PurePosixPath

_VERSION_1, _VERSION_2 = ("memory", "memory.limit_in_bytes"), ("", "memory.max")
"""Where each is mounted under /sys/fs/cgroup, and the file that holds its limit."""


def granted_memory(root: Path = Path("/")) -> int | None:
    """The lowest limit, in bytes, of its control group and those above it, in version 1 or 2."""
    groups = [(*_VERSION_1, "/"), (*_VERSION_2, "/")]
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            groups.append((*_VERSION_2, group))
        elif "memory" in controllers.split(","):
            groups.append((*_VERSION_1, group))
    limits = [
        _text(root / "sys/fs/cgroup" / mount / str(folder).lstrip("/") / name)
        for mount, name, group in groups
        for folder in (PurePosixPath(group), *PurePosixPath(group).parents)
    ]
    return min((int(limit) for limit in limits if limit.isdigit()), default=None)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
