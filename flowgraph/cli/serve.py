"""The `serve` command."""

from __future__ import annotations

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.options import with_run_options
from flowgraph.cli.warnings import warn_unless_broken

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def serve(
    options: RunOptions,
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="The model to start with.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", help="The port to listen on; a free one if not given."),
    ] = None,
) -> None:
    """Open the workbench, to edit and run this folder's models in a browser."""
    from flowgraph.api.model import open_runner
    from flowgraph.diagnostics import short_path
    from flowgraph.language.parsing.input_option import given_file
    from flowgraph.live import server
    from flowgraph.live.folder import Folder
    from flowgraph.live.site import Site
    from flowgraph.live.tokens import Tokens

    path = None if model is None else open_runner(model).files.path
    folder = Folder(Path.cwd(), path, (given_file(text).path for text in options.inputs.values()))
    with server.listen(port) as listener:
        address, tokens = server.address_of(listener), Tokens()
        if path:
            warn_unless_broken(path, options)
        print(f"Open {address}#token={tokens.token} in a browser.")
        if path:
            print(f"It follows {short_path(str(path))}, its modules and its data.")
        else:
            print(f"It works in the folder {folder.root}.")
            server.open_browser(f"{address}#ticket={tokens.ticket}")
        print("Ctrl-C stops it.", flush=True)
        gc.freeze()
        server.serve(Site(folder, options), tokens, listener)
