import errno
from pathlib import Path

import pytest

from neura_desktop import NeuraError
from neura_desktop.files import atomic_files, atomic_path, protecting, write_text


def test_a_full_disk_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("old")
    with pytest.raises(NeuraError, match="is full"), atomic_path(target) as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("table.csv", "old")]


def test_an_interruption_removes_the_folders_that_were_made(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_files(tmp_path / "a" / "b") as staging:
        (staging / "one").write_text("1")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("first", "second"):
        with atomic_path(tmp_path / "store") as partial:
            partial.mkdir()
            (partial / name).touch()
    assert [path.name for path in tmp_path.rglob("*")] == ["store", "second"]


def test_no_file_of_a_set_is_written_if_one_would_replace_an_input(tmp_path):
    source = tmp_path / "labels.tif"
    source.write_text("input")
    with (
        pytest.raises(NeuraError, match="replace an input"),
        protecting([source]),
        atomic_files(tmp_path) as staging,
    ):
        (staging / "a.csv").touch()
        (staging / "labels.tif").touch()
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("labels.tif", "input")]


def test_a_file_in_place_of_a_folder_is_explained(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(NeuraError, match="Cannot write"):
        write_text(tmp_path / "out" / "a.txt", "text")


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.parametrize("failing_move", range(5))
def test_a_set_that_cannot_be_moved_in_whole_leaves_the_old_one(
    tmp_path, monkeypatch, failing_move, interrupted
):
    (tmp_path / "b").mkdir()
    old = {tmp_path / "b" / "chunk": "old", tmp_path / "c.csv": "old"}
    for path, text in old.items():
        path.write_text(text)
    rename, moves = Path.rename, iter(range(99))

    def locked(source, target):
        if next(moves) == failing_move:
            raise (
                KeyboardInterrupt if interrupted else PermissionError(errno.EACCES, "", source, None, target)
            )
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", locked)
    failure = (
        pytest.raises(KeyboardInterrupt) if interrupted else pytest.raises(NeuraError, match="has it open")
    )
    with failure, atomic_files(tmp_path) as staging:
        (staging / "b").mkdir()
        for name in ("a.csv", "b/chunk", "c.csv"):
            (staging / name).write_text("new")
    assert {path: path.read_text("utf-8") for path in tmp_path.rglob("*") if path.is_file()} == old


def test_files_are_staged_with_the_permissions_of_an_ordinary_folder(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with atomic_files(tmp_path) as staging:
        assert staging.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
