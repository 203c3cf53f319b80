import errno
import subprocess
import sys

import pytest

from flowgraph.data.atomic_write import check_writable, replacing


def test_the_file_changes_only_at_the_end(tmp_path):
    path, ordinary = tmp_path / "out.csv", tmp_path / "ordinary"
    path.write_text("old")
    ordinary.write_text("")
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert (path.read_text(), temporary.suffix) == ("old", ".csv")
    assert path.read_text() == "new"
    assert path.stat().st_mode == ordinary.stat().st_mode
    assert set(tmp_path.iterdir()) == {path, ordinary}


def test_an_interruption_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_full_disk_is_a_diagnostic(tmp_path, refusal):
    def write():
        with replacing(tmp_path / "out.csv"):
            raise OSError(errno.ENOSPC, "No space left on device")

    assert "no space left" in refusal("cannot-write", write).message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.txt", "`.txt`"), ("a", "no ending"), ("no/a.csv", "no folder"), ("d.csv", "is a folder")],
)
def test_early_refusals(tmp_path, refusal, name, cause):
    (tmp_path / "d.csv").mkdir()
    check_writable(tmp_path / "fine.CSV", [".csv"])
    assert cause in refusal("cannot-write", check_writable, tmp_path / name, [".csv"]).message


WRITER = """
import sys
from pathlib import Path
from flowgraph.data.results.run_writers import replacing, workbook_with_record
with replacing(Path(sys.argv[1])) as partial, workbook_with_record(partial, {}, {}):
    print(flush=True)
    input()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows goes by a file's age")
def test_partial_files_are_cleared_once_their_writer_is_dead(tmp_path):
    def write_another():
        with replacing(tmp_path / "other.csv") as temporary:
            temporary.write_text("whole")
        return {path.name for path in tmp_path.iterdir()} - {"other.csv", ".mine-0123456789ab.csv"}

    (mine := tmp_path / ".mine-0123456789ab.csv").write_text("A file of the user's")
    command = [sys.executable, "-c", WRITER, tmp_path / "out.xlsx"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert len(write_another()) == 2  # The workbook and its scratch folder
        writer.kill()
    assert not write_another()
    assert mine.exists()
