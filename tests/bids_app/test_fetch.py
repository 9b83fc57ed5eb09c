"""`pfmap-fetch`, against a server on loopback."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pfmap.bids_app.fetch import main
from pfmap.core.errors import InputError
from pfmap.core.templates.downloads import RESOURCES, TEMPLATEFLOW_FILES, WASHU_FILE, locate
from pfmap.core.templates.networks import load_template

WASHU = f"/washu/{WASHU_FILE}"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path not in self.server.files:
            return self.send_error(404)
        content = self.server.files[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content) + self.server.withheld))
        self.end_headers()
        return self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("PFMAP_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "templateflow"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.withheld = {}, [], 0
        server.fetch = lambda *names: main(
            [*names, f"--mirror=http://127.0.0.1:{server.server_port}"]
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def small_washu(server, monkeypatch):
    files = {WASHU_FILE: hashlib.sha256(b"networks").hexdigest()}
    monkeypatch.setitem(RESOURCES, "washu", replace(RESOURCES["washu"], files=files))
    server.files[WASHU] = b"networks"


def test_the_published_files_have_the_pinned_checksums(server, real_data):
    server.files[WASHU] = (real_data / "atlases" / WASHU_FILE).read_bytes()
    for path in (real_data / "neurosynth").iterdir():
        server.files[f"/neurosynth/{path.name}"] = path.read_bytes()
    assert server.fetch("washu", "neurosynth") == 0
    assert len(list(locate("neurosynth").iterdir())) == 5
    washu = load_template("washu")
    sizes = {name: (washu.labels == index).sum() for index, name, _ in washu.table.to_numpy()}
    assert (sizes["Default"], sizes["Cingulo-opercular"], sizes["Medial temporal"]) == (
        9802,
        7549,
        2303,
    )


@pytest.mark.usefixtures("small_washu")
def test_a_file_is_fetched_once_and_again_if_damaged(server):
    with pytest.raises(InputError, match="pfmap-fetch washu"):
        locate("washu")
    assert (server.fetch("washu"), server.fetch("washu"), server.requests) == (0, 0, [WASHU])
    (locate("washu") / WASHU_FILE).write_bytes(b"netw")
    with pytest.raises(InputError, match="another checksum"):
        locate("washu")
    assert server.fetch("washu") == 0
    assert (locate("washu") / WASHU_FILE).read_bytes() == b"networks"


@pytest.mark.usefixtures("small_washu")
def test_a_wrong_file_is_not_kept(server, tmp_path, capsys):
    server.files[WASHU] = b"something else"
    assert server.fetch("washu") == 1
    assert "checksum" in capsys.readouterr().err
    assert not list((tmp_path / "home" / "washu").iterdir())


@pytest.mark.usefixtures("small_washu")
def test_one_failure_does_not_stop_the_rest(server, capsys):
    assert server.fetch("neurosynth", "washu") == 1
    assert "404" in capsys.readouterr().err
    assert locate("washu").is_dir()


def test_templateflow_placeholders_are_filled_whole_or_not_at_all(server, tmp_path):
    server.files = {f"/templateflow/{name}": name.encode() for name in TEMPLATEFLOW_FILES}
    files = [tmp_path / "templateflow" / name for name in TEMPLATEFLOW_FILES]
    server.withheld = 100
    assert server.fetch("templateflow") == 1
    # TemplateFlow's own index lists every one of them, as an empty file.
    assert [file.stat().st_size for file in files] == [0] * len(files)
    server.withheld = 0
    files[0].write_text("already here")
    assert server.fetch("templateflow") == 0
    assert [file.read_text() for file in files] == ["already here", *TEMPLATEFLOW_FILES[1:]]


def test_an_error_page_is_not_taken_for_a_template(server):
    server.files = {f"/templateflow/{name}": b"<html>Log in" for name in TEMPLATEFLOW_FILES}
    assert server.fetch("templateflow") == 1


def test_an_unknown_name_is_a_usage_error(server, capsys):
    with pytest.raises(SystemExit, match="2"):
        server.fetch("wahsu")
    assert "choose from washu" in capsys.readouterr().err
    assert not server.requests
