import os
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import flowgraph
from flowgraph import cache
from flowgraph.cache import cached
from flowgraph.language.parsing import parser


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_each_key_is_built_once(folder):
    assert cached("kind", "a", lambda: b"first") == b"first"
    assert cached("kind", "a", lambda: b"second") == b"first"
    assert cached("kind", "b", lambda: b"third") == b"third"


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b"", lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_built_again(folder, damage):
    cached("kind", "a", lambda: b"first")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached("kind", "a", lambda: b"again") == b"again"
    assert cached("kind", "a", lambda: b"never") == b"again"


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.write_text("a file in its way")
    assert cached("kind", "a", lambda: b"built") == b"built"


def test_the_entries_longest_unused_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age, kind in enumerate(["used", "idle"]):
        cached(kind, "a", lambda: bytes(1000))
        os.utime(next(folder.glob(f"{kind}-*")), (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    cached("used", "a", lambda: b"never")
    cached("new", "a", lambda: bytes(1000))
    assert {path.name.split("-")[0] for path in folder.iterdir()} == {"used", "new", "notes.txt"}


def test_writers_at_once_never_see_part_of_an_entry(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 250_000)
    keys = [turn % 4 for turn in range(200)]

    def fetch(key):
        return cached("kind", str(key), lambda: bytes([key]) * 100_000) == bytes([key]) * 100_000

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(fetch, keys))


posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


def assert_done_without(folder, capsys, *words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cached("kind", "a", lambda: b"built") == b"built"
    assert cached("kind", "b", lambda: b"built") == b"built"
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    said = capsys.readouterr().err
    assert said.count("[unsafe-cache]") == 1
    assert all(word in said for word in words), said


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777], ids=oct)
def test_a_folder_that_others_can_write_is_done_without(folder, capsys, mode):
    cached("kind", "a", lambda: b"kept")
    folder.chmod(mode)
    assert_done_without(folder, capsys, "written by other users", f"chmod go-w {folder}")
    folder.chmod(mode & ~0o022)
    assert cached("kind", "a", lambda: b"never") == b"kept"


@posix
def test_another_users_folder_is_done_without(folder, capsys, monkeypatch):
    cached("kind", "a", lambda: b"kept")
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert_done_without(folder, capsys, "another user", "Set FLOWGRAPH_CACHE")


@posix
@pytest.mark.parametrize("fault", ["mode", "owner"])
def test_an_entry_that_another_could_have_written_is_replaced(folder, capsys, monkeypatch, fault):
    cached("kind", "a", lambda: b"kept")
    (entry,) = folder.iterdir()
    with monkeypatch.context() as patch:
        if fault == "mode":
            entry.chmod(0o664)
        else:
            theirs = SimpleNamespace(st_uid=os.geteuid() + 1, st_mode=0o600)
            patch.setattr(cache, "os", SimpleNamespace(**{**vars(os), "fstat": lambda _: theirs}))
        assert cached("kind", "a", lambda: b"again") == b"again"
    assert cached("kind", "a", lambda: b"never") == b"again"
    assert capsys.readouterr().err.count("[unsafe-cache]") == 1


@posix
def test_a_generous_umask_does_not_spoil_the_cache(folder, capsys):
    previous = os.umask(0)
    try:
        cached("kind", "a", lambda: b"kept")
    finally:
        os.umask(previous)
    assert cached("kind", "a", lambda: b"never") == b"kept"
    assert not capsys.readouterr().err


def test_on_windows_only_the_users_profile_is_trusted(folder, capsys, monkeypatch):
    monkeypatch.setattr(cache, "sys", SimpleNamespace(platform="win32", stderr=cache.sys.stderr))
    monkeypatch.delattr(os, "geteuid", raising=False)
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    monkeypatch.setenv("USERPROFILE", str(folder.parent))
    cached("kind", "a", lambda: b"kept")
    for path in (folder, *folder.iterdir()):
        path.chmod(0o777)  # As Windows reports whatever is not read-only
    assert cached("kind", "a", lambda: b"never") == b"kept"
    monkeypatch.setenv("USERPROFILE", str(folder)[:-1])
    assert_done_without(folder, capsys, "outside your user profile")


def test_a_file_is_parsed_again_only_if_its_text_or_place_differs(folder, tmp_path, monkeypatch):
    parsed, parse = [], parser.parse
    monkeypatch.setattr(parser, "parse", lambda *given: parsed.append(1) or parse(*given))

    def result(name, value):
        (path := tmp_path / name).write_text(f"time 0 to 1 step 1\nx = {value}\noutput x\n")
        os.utime(path, (0, 0))
        return flowgraph.load(path).run()["x"].values.item(0), len(parsed)

    assert [result("a.flow", 1), result("a.flow", 1)] == [(1, 1), (1, 1)]
    assert [result("a.flow", 2), result("b.flow", 2)] == [(2, 2), (2, 3)]
    for _ in range(2):
        with pytest.raises(flowgraph.FlowgraphError, match=r"b\.flow:2"):
            result("b.flow", "2 +")
