"""Starts `flowgraph serve` on a free port, and waits on its page."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def serving(*arguments, folder=None, port=0, browser="true"):
    """The server's process, with its `url`, `port` and `token`, and the `address` that it printed."""
    command = [sys.executable, "-m", "flowgraph", "serve", "--port", *map(str, (port, *arguments))]
    given = {"cwd": folder, "env": os.environ | {"BROWSER": browser}}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **given) as server:
        try:
            found = re.search(r"(http://127\.0\.0\.1:(\d+)/)#token=(\S+)", server.stdout.readline())
            server.address, server.url, server.token = found[0], found[1], found[3]
            server.port = int(found[2])
            yield server
        finally:
            server.terminate()
            try:
                server.wait(30)
            finally:
                server.kill()


def save_by_rename(path, text):
    """As many editors save."""
    draft = path.with_name(f".{path.name}.draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def settled(page, state="ready"):
    page.wait_for_selector(f"body[data-state={state}]", timeout=120_000)
