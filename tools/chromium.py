"""Finds and starts headless Chromium, for the tests of pages and the workbench's benchmark."""

import shutil
from typing import Any

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, _NAMES)), None)


def launch(playwright: Any, program: str) -> Any:
    return playwright.chromium.launch(executable_path=program, args=_FLAGS)
