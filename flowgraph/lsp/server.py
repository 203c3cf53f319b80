"""The requests that the language server answers, over standard input and output."""

from __future__ import annotations

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from flowgraph.diagnostics import FlowgraphError, Place
from flowgraph.editing.assistant import Cursor, Meaning
from flowgraph.editing.completion import completions
from flowgraph.editing.nearby import text_of
from flowgraph.editing.renaming import rename
from flowgraph.editing.symbols import Symbols
from flowgraph.lsp.diagnostics import Publisher
from flowgraph.lsp.documents import Documents, open_runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.version import __version__

_KINDS = {
    "name": types.CompletionItemKind.Variable,
    "keyword": types.CompletionItemKind.Keyword,
    "function": types.CompletionItemKind.Function,
    "unit": types.CompletionItemKind.Unit,
    "label": types.CompletionItemKind.EnumMember,
}

server = LanguageServer("flowgraph", __version__)
documents = Documents(server)
publisher = Publisher(documents)


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def check(asked: types.DidOpenTextDocumentParams) -> None:
    publisher.changed(Cursor(documents.path(asked.text_document.uri), 1, 1))


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def check_change(asked: types.DidChangeTextDocumentParams) -> None:
    spans = [getattr(change, "range", None) for change in asked.content_changes]
    line = next((span.start.line for span in reversed(spans) if span), 0)
    publisher.changed(Cursor(documents.path(asked.text_document.uri), line + 1, 1))


def _meaning(
    asked: types.HoverParams | types.DefinitionParams | types.RenameParams,
) -> Meaning | None:
    cursor = documents.cursor(asked.text_document.uri, asked.position)
    assistant = documents.assistant(documents.model_of(cursor.file) or cursor.file)
    return assistant.meaning(documents.texts, RunOptions(), cursor)


@server.feature(types.TEXT_DOCUMENT_HOVER)
def hover(asked: types.HoverParams) -> types.Hover | None:
    if (found := _meaning(asked)) is None:
        return None
    # As plain text, since Markdown would make links and pictures of a model's own words.
    content = types.MarkupContent(types.MarkupKind.PlainText, found.sentence)
    return types.Hover(content, documents.range(found.written))


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def definition(asked: types.DefinitionParams) -> types.Location | None:
    found = _meaning(asked)
    if not (found and found.given):
        return None
    return types.Location(documents.uri(found.given.file), documents.range(found.given))


@server.feature(
    types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", "["])
)
def complete(asked: types.CompletionParams) -> types.CompletionList:
    cursor, texts = documents.cursor(asked.text_document.uri, asked.position), documents.texts
    runner = open_runner(documents.model_of(cursor.file) or cursor.file, texts)
    start, found = completions(Symbols(runner.files), cursor)
    line = "".join(text_of(cursor.file, texts).split("\n")[cursor.line - 1 : cursor.line])
    typed = documents.range(Place("", cursor.line, start, cursor.column - start, line))
    items = [
        types.CompletionItem(
            item.text,
            kind=_KINDS[item.kind],
            detail=item.detail,
            sort_text=f"{number:05}",
            text_edit=types.TextEdit(typed, item.text),
        )
        for number, item in enumerate(found)
    ]
    return types.CompletionList(is_incomplete=True, items=items)


@server.feature(types.TEXT_DOCUMENT_RENAME)
def rename_symbol(asked: types.RenameParams) -> types.WorkspaceEdit:
    cursor, texts = documents.cursor(asked.text_document.uri, asked.position), documents.texts
    models = documents.models_with(cursor.file)
    if (found := _meaning(asked)) and found.given:  # A variant's names may be its base's.
        models += documents.models_with(documents.path(documents.uri(found.given.file)))
    try:
        edits = rename([*dict.fromkeys(models)], open_runner, texts, cursor, asked.new_name)
    except FlowgraphError as error:
        first = error.diagnostics[0]
        message = f"{first.message} {first.hint}".strip()
        raise JsonRpcException(message, types.LSPErrorCodes.RequestFailed) from None
    changes: dict[str, list[types.TextEdit]] = {}
    for place, text in sorted(edits, key=lambda edit: edit.place.length):
        edit = types.TextEdit(documents.range(place), text)
        changes.setdefault(documents.uri(place.file), []).append(edit)
    return types.WorkspaceEdit(changes=changes)
