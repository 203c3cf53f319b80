"""Writing files so that they appear whole or not at all, and checking beforehand that they can."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from flowgraph.data.partial_files import clear_abandoned, partial_beside
from flowgraph.data.text_files import reason
from flowgraph.diagnostics import Diagnostic, FlowgraphError, fail, listing, short_path
from flowgraph.stop_signals import raise_if_stopping


class BlockedPathError(FlowgraphError):
    """A file cannot be written where it was asked for, though it could be somewhere else."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file with the suffix of `path`, which becomes `path` if the block succeeds."""
    with replacing_together(path) as (temporary,):
        yield temporary


def create(path: Path, content: bytes) -> None:
    """Writes a new file. It never takes the place of another, even one that appears meanwhile."""
    with _explaining(path), partial_beside(path) as temporary:
        temporary.write_bytes(content)
        try:
            path.hardlink_to(temporary)
        except OSError:  # It exists, or the disk has no links.
            if os.path.lexists(path):
                _block(path, "it already exists", "Choose another name.")
            temporary.rename(path)


@contextmanager
def replacing_together(main: Path, *companions: Path) -> Iterator[list[Path]]:
    """A temporary file for each path. If the block succeeds all are replaced, and otherwise none."""
    paths = [main, *companions]
    with ExitStack() as partials:
        temporaries = []
        for path in paths:
            with _explaining(path):
                _check_place(path)
                clear_abandoned(_target(path).parent)
                temporaries.append(
                    partials.enter_context(partial_beside(_target(path), path.suffix))
                )
        with _explaining(main):
            yield temporaries
        _commit(paths, temporaries)


def check_writable(path: Path, suffixes: Sequence[str]) -> None:
    """Refuses a path that cannot be written, before any time is spent on what goes in it."""
    with _explaining(path):
        _check_place(path)
    if path.suffix.lower() not in suffixes:
        why = f"`{path.suffix}` is not a known format" if path.suffix else "its name has no ending"
        fail(
            "cannot-write", _refusal(path, why), hint=f"End the name in {listing(suffixes, 'or')}."
        )
    # Permissions do not show Windows' locks or access lists, so the operations are tried.
    target = _target(path)
    with _explaining(path), partial_beside(target):
        pass
    if not target.exists():
        return
    if not os.access(target, os.W_OK):
        _block(path, "it is read-only", "Make it writable, or choose another name.")
    with _explaining(path, is_replacing=True):
        os.close(os.open(target, os.O_WRONLY))
        target.rename(target)  # Changes nothing, but Windows refuses it while the file is open.


def check_spares(path: Path, kept: Iterable[Path]) -> None:
    """Refuses a path that is one of `kept`, by whatever name or link."""
    for other in kept:
        with suppress(OSError, ValueError):
            if path.samefile(other):
                message = _refusal(path, "it is part of the model or its data")
                fail("cannot-write", message, hint="Choose another name.")


def _target(path: Path) -> Path:
    """The file to replace: where `path` leads if it is a link, so that the link survives."""
    return Path(os.path.realpath(path))


def _backup_name(target: Path) -> Path:
    """It is not named as a partial file, since it must never be cleared away."""
    return target.with_name(f".{target.stem[:40]}-{os.urandom(6).hex()}{target.suffix}")


def _commit(paths: Sequence[Path], temporaries: Sequence[Path]) -> None:
    """Renames the temporary files into place, the first last; until then it can be rolled back."""
    raise_if_stopping()
    begun = []
    try:
        for path, temporary in zip(paths[1:], temporaries[1:], strict=True):
            target, backup = _target(path), _backup_name(_target(path))
            begun.append((target, temporary, backup))
            with _explaining(path, is_replacing=True):
                if target.exists():
                    target.replace(backup)
                temporary.replace(target)
        with _explaining(paths[0], is_replacing=True):
            temporaries[0].replace(_target(paths[0]))
    finally:
        # The disk is asked how far it got, since Ctrl-C can come between any two lines.
        is_committed = not temporaries[0].exists()
        for target, temporary, backup in begun:
            with suppress(OSError):
                if is_committed:
                    backup.unlink(missing_ok=True)
                elif backup.exists():
                    backup.replace(target)
                elif not temporary.exists():
                    target.unlink()


def _check_place(path: Path) -> None:
    if path.is_dir():
        _block(path, "it is a folder", "Give the name of a file.")
    if path.exists() and not path.is_file():
        _block(path, "it is not an ordinary file", "Choose another name.")
    if not path.parent.is_dir():
        folder = short_path(str(path.parent))
        _block(path, f"there is no folder `{folder}`", "Create the folder first.")


@contextmanager
def _explaining(path: Path, is_replacing: bool = False) -> Iterator[None]:
    """Turns the system's error into one with a cause and a cure."""
    try:
        yield
    except OSError as error:
        is_denied = isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.EROFS)
        if is_denied and is_replacing:
            cure = "Close it in Excel or whatever has it open, or choose another name."
            _block(path, "it is open in another program, or protected", cure)
        if is_denied:
            _block(path, "its folder is read-only", "Choose a folder that you can write in.")
        _block(path, reason(error), "Choose another name or folder.")


def _refusal(path: Path, why: str) -> str:
    return f"`{short_path(str(path))}` cannot be written: {why}."


def _block(path: Path, why: str, hint: str) -> NoReturn:
    raise BlockedPathError(Diagnostic("cannot-write", _refusal(path, why), None, hint)) from None
