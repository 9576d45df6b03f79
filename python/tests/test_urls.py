import multiprocessing
import pickle
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import dptrie


class Ranges(BaseHTTPRequestHandler):
    def do_GET(self):
        path = Path(self.path[1:])
        if not path.is_file():
            return self.send_error(404)
        whole = path.read_bytes()
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        start = int(asked[1]) if asked else 0
        part = whole[start : int(asked[2]) + 1 if asked and asked[2] else None]
        self.send_response(206 if asked else 200)
        self.send_header("Content-Range", f"bytes {start}-{start + len(part) - 1}/{len(whole)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        self.wfile.write(part if self.command == "GET" else b"")

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_an_index_opens_by_its_url_also_in_a_forked_process(fruit, url):
    index = dptrie.open(f"{url}/fruit.idx")
    assert index.path == f"{url}/fruit.idx"
    fork = multiprocessing.get_context("fork")
    answers = fork.Queue()
    child = fork.Process(target=lambda: answers.put(index.count("banana")))
    child.start()
    assert answers.get(timeout=60) == 2
    child.join()
    assert pickle.loads(pickle.dumps(index)).locate("ripe") == fruit.locate("ripe")
    assert index.top(7, limit=2) == fruit.top(7, limit=2)
    assert dptrie.merge([f"{url}/fruit.idx"], "merged.idx").count("banana") == 2
    with pytest.raises(ValueError, match="only reads URLs"):
        index.add(["more"])
    with pytest.raises(ValueError, match="only reads URLs"):
        index.remove(docs=[0])
    with pytest.raises(FileNotFoundError):
        dptrie.open(f"{url}/gone.idx")


def test_a_url_is_an_input(url):
    Path("a.txt").write_text("banana")
    index = dptrie.build(f"{url}/a.txt", "a.idx")
    assert (index.count("ana"), index.document(0).name) == (2, f"{url}/a.txt")


def test_several_urls_are_inputs_only_if_they_say_so(url):
    urls = []
    for name in ["a.txt", "b.txt"]:
        with open(name, "w") as file:
            file.write("banana")
        urls.append(f"{url}/{name}")
    assert dptrie.build([dptrie.Url(it) for it in urls], "read.idx").count("banana") == 2
    with pytest.warns(dptrie.InputWarning, match="dptrie.Url"):
        assert dptrie.build(urls, "texts.idx").count("http:") == 2
