"""The text of a statement as its author wrote it, without comments, provenance or label."""

from __future__ import annotations

import re
from pathlib import Path

from flowgraph.diagnostics import Place
from flowgraph.language import statements as st
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.language.parsing.indentation import blocks, significant_lines

_COMMENT = re.compile(r'("[^"]*")|#.*')
_PROVENANCE = re.compile(r'\s+(?:source|assumed|meant|called)(?:\s+"[^"]*")+')


def written_at(place: Place, files: ModelFiles) -> str:
    """The statement that starts at `place`, on one line."""
    lines = significant_lines(files.texts[Path(place.file)], place.file, None)
    first = getattr(place, "translated_line", place.line)  # An XMILE file is held as translated.
    block = blocks([line for line in lines if line.line >= first])[0]
    code = " ".join(_COMMENT.sub(lambda found: found[1] or "", line.text) for line in block.code)
    return " ".join(_PROVENANCE.sub("", code).split()).removeprefix("replace ")


def kind_of(statement: st.Definition) -> str:
    """The word that a diff uses for this kind of statement."""
    return "order" if isinstance(statement, st.Gain) else statement.keyword
