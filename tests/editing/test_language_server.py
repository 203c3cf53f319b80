"""`flowgraph lsp`, through pygls's client over standard input and output."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.client import LanguageClient

POND = """\
time 2020 to 2021 step day
param death = 0.01
use "parts/young" as young
stock adults [fish] starts 10
flow dying: adults ->  share death per day
flow ageing: young.fry -> adults  share 0.5 per year
"""
YOUNG = """\
module "Young"
needs death
gives fry
stock fry [fish] starts 5
flow loss: fry ->  share death per day
"""


async def visit(pond, young):
    client, published = LanguageClient("test", "1"), asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda sent: published.put_nowait(sent))
    await client.start_io(sys.executable, "-m", "flowgraph", "lsp")
    await client.initialize_async(
        types.InitializeParams(types.ClientCapabilities(), root_uri=pond.parent.as_uri())
    )
    client.initialized(types.InitializedParams())

    def at(path, line, character):
        return {
            "text_document": types.TextDocumentIdentifier(path.as_uri()),
            "position": types.Position(line, character),
        }

    def show(path, text):
        item = types.TextDocumentItem(path.as_uri(), "flowgraph", 1, text)
        client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    async def problem(path, code):
        while True:
            sent = await published.get()
            for item in (
                item for item in sent.diagnostics if sent.uri == path.as_uri() and item.code == code
            ):
                return item

    # The fish is two UTF-16 units long, and the line ends are Windows'.
    show(pond, (POND + 'flow more: -> adults  source "🐟"  amount deth\n').replace("\n", "\r\n"))
    found = await problem(pond, "unknown-name")
    assert (found.range.start, found.range.end.character) == (types.Position(6, 42), 46)
    assert "Did you mean `death`?" in found.message
    listed = await client.text_document_completion_async(types.CompletionParams(**at(pond, 5, 20)))
    assert [item.label for item in listed.items] == ["young.fry"]

    client.text_document_did_change(
        types.DidChangeTextDocumentParams(
            types.VersionedTextDocumentIdentifier(2, pond.as_uri()),
            [types.TextDocumentContentChangeWholeDocument(POND.replace("0.5 per year", "0.5"))],
        )
    )
    while not (sent := await published.get()).diagnostics:
        pass
    assert [(item.range.start.line, item.severity) for item in sent.diagnostics] == [(5, 2)]
    hover = await client.text_document_hover_async(types.HoverParams(**at(pond, 4, 6)))
    assert (
        "takes 1% of `adults` a day" in hover.contents.value and "It moved" in hover.contents.value
    )
    place = await client.text_document_definition_async(types.DefinitionParams(**at(pond, 5, 20)))
    assert (place.uri, place.range.start) == (young.as_uri(), types.Position(3, 6))

    renamed = await client.text_document_rename_async(
        types.RenameParams(**at(pond, 5, 20), new_name="parr")
    )
    assert {uri: len(edits) for uri, edits in renamed.changes.items()} == {
        pond.as_uri(): 1,
        young.as_uri(): 3,
    }
    with pytest.raises(JsonRpcException, match="already has a meaning"):
        await client.text_document_rename_async(
            types.RenameParams(**at(pond, 1, 7), new_name="adults")
        )

    show(
        young, YOUNG.replace("loss: fry", "loss: fyr")
    )  # A module is checked in a model that uses it.
    assert (await problem(young, "unknown-name")).range.start.line == 4
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


def test_an_editor_gets_errors_warnings_hover_completion_definitions_and_renaming(bench):
    (bench.folder / "parts").mkdir()
    paths = bench.write("pond.flow", POND), bench.write("parts/young.flow", YOUNG)
    with ThreadPoolExecutor(1) as pool:  # A browser's fixture may have this thread's event loop.
        pool.submit(asyncio.run, asyncio.wait_for(visit(*paths), 90)).result()
