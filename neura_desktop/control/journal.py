"""The log file (thesis A.2): each result that was written, with the script that makes it again."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import platformdirs

from neura_desktop.control.log import to_script
from neura_desktop.control.steps import Step, only_writes, output_paths, since_last_image

_MOST_BYTES = 16 << 20


def journal_path() -> Path:
    return Path(os.environ.get("NEURA_LOG") or platformdirs.user_log_path("neura") / "neura.log")


def record(steps: Sequence[Step]) -> None:
    """If the last step wrote something. A log that cannot be written must not cost the result."""
    *before, last = since_last_image(steps)
    if not (written := output_paths(last)):
        return
    script = to_script([*(step for step in before if not only_writes(step)), last])
    entry = f"# {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %z}: {str(written[0])!r}\n{script}\n"
    with suppress(OSError, RuntimeError):
        path = journal_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and path.stat().st_size > _MOST_BYTES:
            path.replace(path.with_name(f"{path.name}.old"))
        with path.open("ab", buffering=0) as file:  # in one piece, since several processes share the file
            file.write(entry.encode(errors="backslashreplace"))
