// Starts `flowgraph lsp`, and joins it to VS Code or Positron.
// It speaks the protocol itself, so that the folder installs as it is, with no npm.

const { spawn } = require("child_process");
const { existsSync } = require("fs");
const { join } = require("path");
const vscode = require("vscode");

const LANGUAGE = { language: "flowgraph", scheme: "file" };

function program() {
  const within = process.platform === "win32" ? ".venv/Scripts/flowgraph.exe" : ".venv/bin/flowgraph";
  const folders = [...(vscode.workspace.workspaceFolders ?? []).map(({ uri }) => uri.fsPath), join(__dirname, "..")];
  const found = folders.map((folder) => join(folder, within)).find(existsSync);
  return vscode.workspace.getConfiguration("flowgraph").get("path") || found || "flowgraph";
}

function connect(server, onNotice) {
  const waiting = new Map();
  let [received, count] = [Buffer.alloc(0), 0];
  const write = (message) => {
    const body = Buffer.from(JSON.stringify({ jsonrpc: "2.0", ...message }));
    server.stdin.write(Buffer.concat([Buffer.from(`Content-Length: ${body.length}\r\n\r\n`), body]));
  };
  server.stdout.on("data", (piece) => {
    received = Buffer.concat([received, piece]);
    for (let start; (start = received.indexOf("\r\n\r\n") + 4) > 3; ) {
      const end = start + Number(/Content-Length: (\d+)/i.exec(received.subarray(0, start))[1]);
      if (received.length < end) return;
      const { id, method, params, result, error } = JSON.parse(received.subarray(start, end));
      received = received.subarray(end);
      if (method) onNotice(method, params);
      else if (error) waiting.get(id)?.reject(new Error(error.message));
      else waiting.get(id)?.resolve(result);
      waiting.delete(id);
    }
  });
  return {
    notify: (method, params) => write({ method, params }),
    request: (method, params) => new Promise((resolve, reject) => {
      waiting.set(++count, { resolve, reject });
      write({ id: count, method, params });
    }),
  };
}

const rangeOf = ({ start, end }) => new vscode.Range(start.line, start.character, end.line, end.character);
const plain = ({ line, character }) => ({ line, character });
const named = ({ uri, version }) => ({ textDocument: { uri: uri.toString(), version } });

function asDiagnostic({ range, message, severity, code, source }) {
  return Object.assign(new vscode.Diagnostic(rangeOf(range), message, severity - 1), { code, source });
}

function asCompletion({ label, kind, detail, sortText, textEdit }) {
  return Object.assign(new vscode.CompletionItem(label, kind - 1), { detail, sortText, range: rangeOf(textEdit.range) });
}

function providers({ request }) {
  const at = (method, document, position, more) => request(`textDocument/${method}`, { ...named(document), position: plain(position), ...more });
  return [
    vscode.languages.registerHoverProvider(LANGUAGE, {
      async provideHover(document, position) {
        const found = await at("hover", document, position);
        return found && new vscode.Hover(new vscode.MarkdownString().appendText(found.contents.value), rangeOf(found.range));
      },
    }),
    vscode.languages.registerDefinitionProvider(LANGUAGE, {
      async provideDefinition(document, position) {
        const found = await at("definition", document, position);
        return found && new vscode.Location(vscode.Uri.parse(found.uri), rangeOf(found.range));
      },
    }),
    vscode.languages.registerCompletionItemProvider(LANGUAGE, {
      async provideCompletionItems(document, position) {
        return new vscode.CompletionList((await at("completion", document, position)).items.map(asCompletion), true);
      },
    }, ".", "["),
    vscode.languages.registerRenameProvider(LANGUAGE, {
      async provideRenameEdits(document, position, newName) {
        const edit = new vscode.WorkspaceEdit();
        for (const [uri, edits] of Object.entries((await at("rename", document, position, { newName })).changes)) {
          for (const { range, newText } of edits) edit.replace(vscode.Uri.parse(uri), rangeOf(range), newText);
        }
        return edit;
      },
    }),
  ];
}

function followDocuments({ notify }) {
  const send = (method, document, more) => vscode.languages.match(LANGUAGE, document) && notify(`textDocument/${method}`, { ...named(document), ...more });
  const open = (document) => send("didOpen", document, { textDocument: { ...named(document).textDocument, languageId: "flowgraph", text: document.getText() } });
  const change = ({ range, text }) => ({ range: { start: plain(range.start), end: plain(range.end) }, text });
  vscode.workspace.textDocuments.forEach(open);
  return [
    vscode.workspace.onDidOpenTextDocument(open),
    vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => send("didChange", document, { contentChanges: contentChanges.map(change) })),
    vscode.workspace.onDidSaveTextDocument((document) => send("didSave", document)),
    vscode.workspace.onDidCloseTextDocument((document) => send("didClose", document)),
  ];
}

exports.activate = async ({ subscriptions }) => {
  const [problems, log] = [vscode.languages.createDiagnosticCollection("flowgraph"), vscode.window.createOutputChannel("flowgraph")];
  const server = spawn(program(), ["lsp"]);
  server.on("error", () => vscode.window.showErrorMessage("flowgraph was not found. Give its path in the setting flowgraph.path, and reload the window."));
  server.on("exit", (status) => status && vscode.window.showErrorMessage("flowgraph's language server stopped. Reload the window to start it again."));
  server.stdin.on("error", (error) => log.appendLine(String(error)));
  server.stderr.on("data", (text) => log.append(String(text)));
  subscriptions.push(problems, log, { dispose: () => server.stdin.end() });
  const connection = connect(server, (method, params) => {
    if (method === "textDocument/publishDiagnostics") problems.set(vscode.Uri.parse(params.uri), params.diagnostics.map(asDiagnostic));
  });
  const workspaceFolders = vscode.workspace.workspaceFolders?.map(({ uri, name }) => ({ uri: uri.toString(), name }));
  await connection.request("initialize", { processId: process.pid, rootUri: null, capabilities: {}, workspaceFolders });
  connection.notify("initialized", {});
  subscriptions.push(...followDocuments(connection), ...providers(connection));
};
