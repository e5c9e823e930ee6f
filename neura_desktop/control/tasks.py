"""Whole analyses that do not depend on each other, such as those of a study's stacks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from neura_desktop import own_process
from neura_desktop.control.settings import GPU_NOT_USED, ComputeSettings
from neura_desktop.errors import Cancelled, NeuraError
from neura_desktop.notices import Name, about, has_code, notice_of
from neura_desktop.progress import Level, Progress

PROCESS_BYTES = 600 * 10**6
"""What a process takes for its libraries and for writing a report."""


@dataclass(frozen=True)
class Task:
    title: str
    work: Callable[[ComputeSettings, Progress], object]
    """It leaves its results in files, may be repeated without harm, and can be sent to another process."""
    memory: int
    """The bytes that it needs at once."""

    def attempt(self, settings: ComputeSettings, progress: Progress) -> str | None:
        """Why it failed, if it did."""
        try:
            self.work(replace(settings, cluster=None), progress)
        except Cancelled:
            raise
        except Exception as error:  # whatever one file does, the night's work on the others must not be lost
            return notice_of(error) if isinstance(error, NeuraError) else f"Unexpected {error!r}."
        finally:
            own_process.collect_garbage()
        return None


class TaskList:
    """Hands out tasks in order while the memory budget lasts, and reports on them as on one piece of work."""

    def __init__(self, tasks: Sequence[Task], settings: ComputeSettings, progress: Progress) -> None:
        self.tasks, self.failures = tasks, dict[int, str]()
        self._settings, self._progress = settings, progress
        self._started, self._fractions = 0, [0.0] * len(tasks)
        self._granted: dict[int, int] = {}
        self._said_of_all: set[str] = set()

    @property
    def is_finished(self) -> bool:
        return self._started == len(self.tasks) and not self._granted

    def take(self, sharers: int) -> tuple[int, ComputeSettings] | None:
        """The next task's number and settings, if there is room for it. `sharers` divide the budget."""
        if self._started == len(self.tasks):
            return None
        budget, number = self._settings.memory, self._started
        share = min(max(budget // sharers, self.tasks[number].memory + PROCESS_BYTES), budget)
        if sharers > 1 and sum(self._granted.values()) + share > budget:
            return None
        self._started, self._granted[number] = number + 1, share
        self.advance(number, 0)
        return number, replace(self._settings, memory=share - PROCESS_BYTES if share < budget else share)

    def advance(self, number: int, fraction: float) -> None:
        self._fractions[number] = fraction
        newest = max(self._granted, default=number)
        doing = f"{self.tasks[newest].title} ({newest + 1} of {len(self.tasks)})"
        self._progress.advance(sum(self._fractions) / len(self.tasks), doing)

    def say(self, number: int, level: Level, text: str) -> None:
        if not has_code(text, GPU_NOT_USED):
            self._progress.say(level, about(self.tasks[number].title, text))
        elif text not in self._said_of_all:
            self._said_of_all.add(text)
            self._progress.say(level, text)

    def end(self, number: int, failure: str | None) -> None:
        self._fractions[number] = 1
        del self._granted[number]
        if failure is not None:
            self.failures[number] = failure
            self._progress.warn(about(Name(f"{self.tasks[number].title} failed", "A stack failed"), failure))

    def check(self) -> None:
        self._progress.check()
