import contextlib
import io
from dataclasses import dataclass

import pytest

from neura_desktop.cli.main import main


@dataclass
class Result:
    code: int
    out: str
    err: str


def neura(*arguments):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Result(stop.value.code or 0, out.getvalue(), err.getvalue())
