"""What the server answers and what it refuses."""

import http.client
import json
import signal
import socket
import sys

import pytest

from flowgraph.diagnostics import FlowgraphError
from flowgraph.live.routes import _GUARDED
from flowgraph.live.server import listen
from tools.serving import serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "m.flow").write_text(
        "time 0 to 1 step 1\nparam x = 1  range 0 to 2\noutput y = 3 * x\n"
    )
    (folder / "private.txt").write_text("not for the page")
    with serving("m.flow", "--set", "x=2", folder=folder) as running:
        yield running


def fetch(server, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def ask(server, path, body):
    return fetch(server, path, body, Origin=server.url.rstrip("/"))


def test_it_listens_on_loopback_and_tells_of_a_port_that_cannot_be_used():
    with listen(0) as listener:
        address, port = listener.getsockname()
        assert (listener.family, address) == (socket.AF_INET, "127.0.0.1")
        with pytest.raises(FlowgraphError, match=f"Port {port} cannot be used"):
            listen(port)
    with pytest.raises(FlowgraphError, match="0 to 65535"):
        listen(70000)


def test_only_its_own_host_is_answered(server):
    port = server.port
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        assert fetch(server, "/", Host=host).status == 200
    for host in (f"other.test:{port}", f"localhost.other.test:{port}", "127.0.0.1", ""):
        assert fetch(server, "/", Host=host).status == 403


def test_only_its_own_origin_is_answered(server):
    assert ask(server, "/results", "{}").status == 200
    assert fetch(server, "/results", "{}").status == 403
    for origin in ("http://other.test", "null", "http://127.0.0.1", server.url[:-1] + "0"):
        assert fetch(server, "/results", "{}", Origin=origin).status == 403
        assert fetch(server, "/events", Origin=origin).status == 403
    assert fetch(server, "/main.js", Sec_Fetch_Site="cross-site").status == 403


def test_other_paths_give_nothing(server):
    for path in (
        "/private.txt",
        "/m.flow",
        "/routes.py",
        "/../routes.py",
        "/%2e%2e/routes.py",
        "/page/main.js",
        "/main.js/",
    ):
        response = fetch(server, path)
        assert (response.status, response.text) == (404, "Not Found")


def test_every_answer_has_the_policy(server):
    for response in (fetch(server, "/"), fetch(server, "/no"), fetch(server, "/", Host="a.test")):
        policy = dict(
            part.split(maxsplit=1)
            for part in response.headers["Content-Security-Policy"].split(";")
        )
        assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
        assert set(policy.values()) == {"'none'", "'self'"}


def test_bad_questions_are_refused(server):
    for body in ("", "[]", '{"values": 1}', '{"values": {"x": []}}', '{"choices": {"a": 1}}'):
        assert ask(server, "/results", body).status == 400
    for value, code in (("5", "out-of-range"), ("NaN", "bad-option"), ('"a"', "bad-option")):
        answer = json.loads(ask(server, "/results", f'{{"values": {{"x": {value}}}}}').text)
        assert [error["code"] for error in answer["errors"]] == [code]
    assert "no longer kept" in ask(server, "/results.csv", '{"run": "private.txt"}').text


def test_the_options_of_run_apply(server):
    [chart] = json.loads(ask(server, "/results", "{}").text)["results"]["charts"]
    assert chart["lines"][0]["middle"] == [6]


def post(server, path, **asked):
    answer = fetch(
        server, path, json.dumps(asked), Origin=server.url[:-1], Flowgraph_Token=server.token
    )
    return json.loads(answer.text)


def codes(answer):
    return [error["code"] for error in answer.get("problems") or answer["errors"]]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A server with no model named, in a folder that has secrets beside it and hidden in it."""
    outer = tmp_path_factory.mktemp("outer")
    (folder := outer / "desk").mkdir()
    for path in (
        outer / "secret.csv",
        outer / "secret.flow",
        folder / ".secret.csv",
        folder / "secret.key",
    ):
        path.write_text("time,classified\n0,classified\n")
    (folder / "link.csv").symlink_to(outer / "secret.csv")
    (folder / "link.flow").symlink_to(outer / "secret.flow")
    (folder / "m.flow").write_bytes(b"time 0 to 1 step 1\r\ninput x = 1\r\noutput x\r\n")
    noting = 'import sys; open(sys.argv[1], "w").write(sys.argv[2])'
    browser = f"{sys.executable} -c '{noting}' {outer / 'opened'} %s"
    with serving(folder=folder, browser=browser) as running:
        running.folder = folder
        yield running


def test_whatever_names_a_file_needs_the_token(server, desk):
    for path in (*_GUARDED, "/upload?name=a.csv", "/token"):
        assert ask(server, path, "{}").status == 403
    for body in ('{"model": "jpe"}', '{"inputs": {"x": {"file": "private.txt"}}}'):
        assert ask(server, "/results", body).status == 403
    assert fetch(server, "/events?model=jpe").status == fetch(desk, "/events").status == 403
    assert (
        ask(desk, "/results", "{}").status == ask(desk, "/models?token=guess", "{}").status == 403
    )
    assert (
        fetch(desk, "/models", "{}", Origin="http://other.test", Flowgraph_Token=desk.token).status
        == 403
    )
    assert [item["id"] for item in post(desk, "/models")["models"] if not item["is_bundled"]] == [
        "m.flow"
    ]


def test_the_browser_is_opened_with_a_ticket_that_serves_once(desk):
    post(desk, "/results", model="m.flow")
    address, ticket = (desk.folder.parent / "opened").read_text().split("#ticket=")
    assert address == desk.url and ask(desk, f"/models?token={ticket}", "{}").status == 403
    assert json.loads(ask(desk, f"/token?token={ticket}", "").text)["token"] == desk.token
    assert ask(desk, f"/token?token={ticket}", "").status == 403


@pytest.mark.parametrize(
    "name", ["../secret", "{outer}/secret", "link", ".secret", "secret.key", "../missing"]
)
def test_nothing_but_the_folders_models_and_data_is_read_or_written(desk, name):
    name = name.format(outer=desk.folder.parent)
    data, model = (name if name.endswith(".key") else name + ending for ending in (".csv", ".flow"))
    (desk.folder / "n.flow").write_text(f'time 0 to 1 step 1\ninput x from "{data}"\noutput x\n')
    answers = [
        post(desk, "/files", model=model),
        post(desk, "/save", file=model, text="x", stamp=""),
        post(desk, "/results", model="m.flow", inputs={"x": {"file": data}}),
        post(desk, "/copy", model="n.flow", name="copied"),
        post(desk, "/warnings", model="n.flow"),
        post(
            desk, "/errors", model="m.flow", file="m.flow", unsaved={"m.flow": f'extends "{model}"'}
        ),
    ]
    assert [codes(answer) for answer in answers] == [["outside-folder"]] * len(answers)
    assert "classified" not in str(answers)
    assert (
        codes(post(desk, "/copy", model="starter", name=name)) == ["cannot-write"] or name == "link"
    )


def test_the_page_cannot_lead_the_commands_model_outside(server):
    [file] = post(server, "/files")["files"]
    for line in (
        'input z from "../other.csv"',
        'input z fr\u200bom "../other.csv"',
        'use "private.txt" as p',
    ):
        answer = post(server, "/save", file="m.flow", text=file["text"] + line, stamp=file["stamp"])
        assert codes(answer) == ["outside-folder"]


def test_a_save_keeps_line_ends_and_never_replaces_anothers(desk):
    [file], path = post(desk, "/files", model="m.flow")["files"], desk.folder / "m.flow"
    saved = post(desk, "/save", file="m.flow", text=file["text"] + "# é\n", stamp=file["stamp"])
    assert path.read_bytes().endswith("x\r\n# é\r\n".encode())
    for stamp in (file["stamp"], ""):
        assert codes(post(desk, "/save", file="m.flow", text="lost", stamp=stamp)) == [
            "changed-elsewhere"
        ]
    assert post(desk, "/files", model="m.flow")["files"] == [saved["file"]]
    bundled = post(desk, "/files", model="starter")["files"][0]
    assert codes(
        post(desk, "/save", file="starter", text=bundled["text"], stamp=bundled["stamp"])
    ) == ["cannot-write"]
    assert codes(post(desk, "/copy", model="starter", name="m")) == ["cannot-write"]


def test_uploads_are_kept_side_by_side_or_refused(desk):
    def upload(name, content, **headers):
        path = f"/upload?name={name}&token={desk.token}"
        return json.loads(fetch(desk, path, content, Origin=desk.url[:-1], **headers).text)

    ids = [upload("..%2F..%2Fa.csv", f"time,x\n0,{value}\n")["id"] for value in (1, 2, 1)]
    assert ids == ["data/a.csv", "data/a_2.csv", "data/a.csv"]
    for name, content in (
        ("b.flow", "time"),
        ("b.csv", ""),
        ("b.xlsx", b"PK\3\4 cut"),
        ("b.csv", b"\x89PNG\0\0\0\1"),
    ):
        assert name in upload(name, content)["errors"][0]["message"]
    assert "over 200 MB" in upload("b.csv", "", Content_Length="300000000")["errors"][0]["message"]
    assert sorted(path.name for path in (desk.folder / "data").iterdir()) == ["a.csv", "a_2.csv"]


def test_ctrl_c_ends_it_while_a_page_is_open(server):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("GET", "/events")
    assert connection.getresponse().status == 200
    server.send_signal(signal.SIGINT)
    assert server.wait(60) == 130
    connection.close()
