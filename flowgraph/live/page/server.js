// Questions to the server, each with this page's model and the token.

const page = Math.random().toString(36).slice(2);
const SILENT = { errors: [{ code: "no-server", message: "The server did not answer. Is <code>flowgraph serve</code> still running?" }] };

export const context = { model: "" };
export const pageOf = (model) => `?${new URLSearchParams({ model })}`;

// It is read afresh each time, so that a tab follows a restarted server once another tab has its token.
export const token = () => localStorage.getItem("token") ?? "";

/** Takes the token, or a ticket for it, out of the address. */
export async function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!given.has("token") && !given.has("ticket")) return;
  history.replaceState(null, "", location.pathname + location.search);
  const found = given.get("token") ?? (await send("token", "", given.get("ticket")))?.token;
  if (found) localStorage.setItem("token", found);
}

export const address = (path, query) => `${path}?${new URLSearchParams({ ...query, token: token() })}`;

/** The answer, or null if a newer question took its place. A file comes as {file, name, command}. */
export const ask = (path, question) => send(path, JSON.stringify({ page, model: context.model, ...question }));

export const upload = (file) => send(`upload?${new URLSearchParams({ name: file.name })}`, file);

async function send(path, body, secret = token()) {
  try {
    const response = await fetch(path, { method: "POST", body, headers: { "Flowgraph-Token": secret } });
    if (response.status === 204) return null;
    const attachment = response.headers.get("Content-Disposition");
    if (!attachment) return await response.json();
    return {
      errors: [],
      file: await response.blob(),
      name: decodeURIComponent(attachment.split("''")[1]),
      command: decodeURIComponent(response.headers.get("Flowgraph-Command") ?? ""),
    };
  } catch {
    return SILENT;
  }
}
