"""Every code that a diagnostic can have, read from the TOML files in this folder."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

SECTIONS = {
    "language": "Writing a model",
    "data": "Files and data",
    "xmile": "XMILE files",
    "run": "Running a model",
    "cluster": "Clusters",
    "warnings": "Warnings",
}


@dataclass(frozen=True)
class Entry:
    """One code's entry in docs/reference/errors.md."""

    code: str
    section: str
    title: str
    explanation: str
    example: str = ""  # A model that has this mistake and no other
    files: Mapping[str, str] = field(default_factory=dict)  # What the example reads, by name


@cache
def entries() -> dict[str, Entry]:
    """Every entry by its code, in the order of the page."""
    found = {}
    for section in SECTIONS:
        text = Path(__file__).with_name(f"{section}.toml").read_text(encoding="utf-8")
        for code, fields in tomllib.loads(text).items():
            found[code] = Entry(code, section, **fields)
    return found
