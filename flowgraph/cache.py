"""Keeps what is slow to build in the user's cache folder. Losing any of it costs only time.

Entries include machine code and pickles, so whoever can write one can run code as the user. Only a
folder and entries that are the user's alone are read.
"""

from __future__ import annotations

import hashlib
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from flowgraph.diagnostics import Diagnostic
from flowgraph.diagnostics.shell_quoting import quote
from flowgraph.version import __version__

_ENTRY = re.compile(r"[a-z]+-[0-9a-f]{32}")
_CHECKSUM_BYTES = 32
MOST_BYTES = 100_000_000

_warned_about: set[Path] = set()
_written_since_eviction: dict[Path, int] = {}


def cached(kind: str, key: str, build: Callable[[], bytes]) -> bytes:
    """The bytes kept for `key`; they are built again if they are absent, damaged or unsafe."""
    folder = _private_folder()
    if folder is None:
        return build()
    path = folder / f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
    content = _read(path)
    if content is None:
        content = build()
        with suppress(OSError):
            _write(path, content)
            _make_room(folder, len(content))
    return content


def source_digest(*packages: str) -> str:
    """A hash of the source in some of flowgraph's folders, for the key of what that source makes."""
    return " ".join([__version__, *map(_package_digest, packages)])


@cache
def _package_digest(package: str) -> str:
    digest = hashlib.sha256()
    for path in source_files(package):
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (a Path doubles the time)
            digest.update(file.read())
    return digest.hexdigest()


def source_files(*packages: str) -> list[str]:
    """The Python files in these folders. A package may also be one file, such as `frozen.py`."""
    paths = []
    for package in packages:
        top = str(Path(__file__).parent / package)
        paths += [top] if top.endswith(".py") else []
        for folder, inner, names in os.walk(top):
            inner[:] = [name for name in inner if name != "__pycache__"]
            paths += [folder + os.sep + name for name in names if name.endswith(".py")]
    return sorted(paths)


def _chosen_folder() -> Path:
    if chosen := os.environ.get("FLOWGRAPH_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("flowgraph", appauthor=False)


def _private_folder() -> Path | None:
    """The cache folder, created if need be; None if it cannot be, or if others could write in it."""
    folder = Path(os.path.realpath(_chosen_folder()))
    cure = "Set FLOWGRAPH_CACHE to a folder of your own."
    if sys.platform == "win32" and not _is_in_windows_profile(folder):
        risk = "is outside your user profile, where others may be able to write"
        cure = "Unset FLOWGRAPH_CACHE, or set it to a folder inside your user profile."
    else:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
        except OSError:
            return None
        if not (risk := _risk(status)):
            return folder
        if status.st_uid == os.geteuid():
            cure += f" If this one is only yours, run: chmod go-w {quote(str(folder))}"
    message = f"The cache folder `{folder}` {risk}, so it is not used and each start is slower."
    _warn_once(folder, message, cure)
    return None


def _is_in_windows_profile(folder: Path) -> bool:
    """Windows keeps other users out of a profile. A file's mode there says nothing of them."""
    roots = filter(None, map(os.environ.get, ("USERPROFILE", "LOCALAPPDATA")))
    return any(folder.is_relative_to(os.path.realpath(root)) for root in roots)


def _risk(status: os.stat_result) -> str:
    """How another user could have changed a file or folder; empty if its owner and mode forbid it."""
    if sys.platform == "win32":
        return ""
    if status.st_uid != os.geteuid():
        return "belongs to another user"
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        return "can be written by other users"
    return ""


def _warn_once(folder: Path, message: str, cure: str) -> None:
    if folder not in _warned_about:
        _warned_about.add(folder)
        print(Diagnostic("unsafe-cache", message, None, cure, "warning"), file=sys.stderr)


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            # The open file is checked, so that it cannot be swapped between check and read.
            if risk := _risk(os.fstat(file.fileno())):
                message = f"The cache entry `{path}` {risk}, so it is built again."
                _warn_once(path.parent, message, "If this comes back, delete the cache folder.")
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    if hashlib.sha256(content).digest() != checksum:
        return None
    with suppress(OSError):
        os.utime(path)  # Marks it as recently used.
    return content


def _write(path: Path, content: bytes) -> None:
    # Renamed into place, so that another process never reads half of it.
    descriptor, name = tempfile.mkstemp(dir=path.parent)  # Only its owner can read or write it.
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        Path(name).replace(path)
    except BaseException:
        Path(name).unlink(missing_ok=True)
        raise


def _make_room(folder: Path, size: int) -> None:
    """Listing the folder takes longer than a small entry saves, so it is not done for each."""
    written = _written_since_eviction.get(folder, MOST_BYTES) + size
    if written > MOST_BYTES / 100:
        _evict_least_recently_used(folder)
        written = 0
    _written_since_eviction[folder] = written


def _evict_least_recently_used(folder: Path) -> None:
    """Deletes entries until the rest fit in MOST_BYTES. Files of any other name are left alone."""
    entries = []
    for entry in os.scandir(folder):
        if _ENTRY.fullmatch(entry.name):
            with suppress(OSError):  # Another process may be dropping it.
                status = entry.stat()
                entries.append((status.st_mtime_ns, status.st_size, entry.name))
    total = 0
    for _, size, name in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            (folder / name).unlink(missing_ok=True)
