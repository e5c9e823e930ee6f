"""Whatever is done to a study and its images, its tables are those of a fresh run with its corrections."""

import os
import random
import shutil
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from neura_desktop import open_study
from neura_desktop.studies import locating, running
from tests.studies import small

SEEDS = range(int(os.environ.get("NEURA_STUDY_SEEDS", "2")))
MOVES = (
    "rename",
    "swap",
    "nest",
    "move",
    "move_study",
    "copy_study",
    "copy",
    "add",
    "remove",
    "correct",
    "run",
    "kill",
)


@contextmanager
def killed(study, at):
    """Leaves the study as it was just before its renaming number `at`, as a kill there would."""
    snapshot, calls = study.with_name("at the kill"), count()

    def watched(rename):
        def renaming(*arguments, **keywords):
            if next(calls) == at:
                shutil.copytree(study, snapshot)
            return rename(*arguments, **keywords)

        return renaming

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield
    if snapshot.exists():
        shutil.rmtree(study)
        snapshot.rename(study)


class Lab:
    """Its moves say what they do. It keeps track of the corrections that each image should have."""

    def __init__(self, kind, root, seed):
        self.kind, self.root, self.random, self.numbers = kind, root, random.Random(f"{kind} {seed}"), count()
        self.images, self.study = root / "images", root / "study"
        self.files, self.corrections, self.copied, self.listed = {}, {}, set(), {}
        for _ in range(2):
            self.add()
        self.run()
        self.correct()

    def _any(self):
        return self.random.choice(sorted(self.files))

    def _new_name(self, like):
        return f"n{next(self.numbers)}{Path(like).suffix}"

    def _put(self, old, new):
        (self.images / new).parent.mkdir(exist_ok=True)
        (self.images / old).rename(self.images / new)
        self.files[new] = self.files.pop(old)

    def rename(self):
        self._put(old := self._any(), self._new_name(old))

    def swap(self):
        first, second = self._any(), self._any()
        if first != second:
            for old, new in ((first, "between"), (second, first), ("between", second)):
                self._put(old, new)

    def nest(self):
        self._put(old := self._any(), f"sub{self.random.randrange(2)}/{self._new_name(old)}")

    def move(self):
        self.images = self.images.rename(self.root / self._new_name(""))

    def move_study(self):
        (deeper := self.root / self._new_name("")).mkdir()
        self.study = self.study.rename(deeper / "study")

    def copy_study(self):
        self.study = shutil.copytree(
            self.study, self.root / self._new_name(""), copy_function=shutil.copyfile
        )

    def copy(self):
        new = self._new_name(old := self._any())
        (shutil.copytree if self.kind == "series" else shutil.copy)(self.images / old, self.images / new)
        self.files[new] = self.files[old]
        self.copied.add(self.files[old])

    def add(self):
        """A new image, or one that was removed."""
        if free := sorted({0, 1, 2} - {*self.files.values()}):
            number = self.random.choice(free)
            self.files[small.make(self.kind, number, self.images, self._new_name("")).name] = number

    def remove(self):
        if len(self.files) > 1:
            del self.files[name := self._any()]
            (shutil.rmtree if self.kind == "series" else os.unlink)(self.images / name)

    def correct(self):
        """Copies are corrected apart, which this does not keep track of."""
        open_to = [
            (name, number)
            for name, number in self.listed.items()
            if number in {*self.files.values()} - self.copied and len(self.corrections.get(number, ())) < 2
        ]
        if open_to:
            name, number = self.random.choice(open_to)
            with running.opened(self.study) as roster:
                locating.locate(roster, self.images)
            done = self.corrections.setdefault(number, [])
            small.correct_in(self.study, name, len(done))
            done.append(len(done))

    def run(self):
        outcome = small.run(self.kind, [self.images], self.study)
        assert not outcome.failed
        self.listed = {stack.name: self._number_of(stack) for stack in outcome.roster.stacks}

    def kill(self):
        with killed(self.study, self.random.randrange(self.random.choice((8, 60, 200)))):
            self.run()
        self.listed = {}

    def _number_of(self, stack):
        return self.files[
            (stack.path.parent if stack.later else stack.path).relative_to(self.images).as_posix()
        ]

    def check(self):
        self.run()
        fresh = self.root / self._new_name("")
        for stack in small.run(self.kind, [self.images], fresh).roster.stacks:
            for which in self.corrections.get(self._number_of(stack), ()):
                small.correct_in(fresh, stack.name, which)
        assert small.tables(self.study) == small.tables(open_study(fresh).folder)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["spines", "series", "neurons"])
def test_no_sequence_of_moves_loses_a_correction(kind, seed, tmp_path, without_pictures):
    lab = Lab(kind, tmp_path, seed)
    moves = [*MOVES, "correct", "run", "kill"]
    for move in lab.random.sample(moves, len(moves)):
        print(move)
        getattr(lab, move)()
    lab.check()
    for _ in range(3):  # those that were removed come back, with their corrections
        lab.add()
    lab.check()


@pytest.mark.parametrize("kind", ["spines", "series", "neurons"])
def test_the_corrections_show_in_the_tables(kind, tmp_path, without_pictures):
    """Or the test above could not fail."""
    image, seen = small.make(kind, 0, tmp_path, "a"), []
    small.run(kind, [image], tmp_path / "study")
    for which in (0, 1, None):
        seen.append(str(small.tables(open_study(tmp_path / "study").folder)))
        if which is not None:
            small.correct_in(tmp_path / "study", image.name, which)
    assert len(set(seen)) == 3
