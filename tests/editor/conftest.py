import http.client
import json
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest

from qvinpaint.editor.choices import Setup
from qvinpaint.editor.server import listen, serving
from qvinpaint.editor.session import Session
from qvinpaint.graph.limits import Limits
from qvinpaint.media.options import ReadOptions


class Editor(ExitStack):
    """A real server in this process, and a client of it."""

    def __init__(self, video, output):
        super().__init__()
        setup = Setup(Path(video), Path("m.json"), Path(output), ReadOptions(), Limits.parse())
        self.session = self.enter_context(Session(setup))
        self.address = self.enter_context(serving(self.session, self.enter_context(listen(0))))
        self.host, self.root = urlsplit(self.address)[1:3]

    def send(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection(self.host)
        try:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def ask(self, call, status=200, **values):
        method, name = call.split()
        query, body = (
            (f"?{urlencode(values)}", None) if method == "GET" else ("", json.dumps(values))
        )
        found, data, headers = self.send(method, f"{self.root}api/{name}{query}", body)
        assert found == status, data
        return json.loads(data) if headers["content-type"] == "application/json" else data

    def mark(self, *marks):
        return self.ask("PUT marks", marks=marks, revision=self.ask("GET marks")["revision"])

    def until(self, holds):
        deadline = time.monotonic() + 120
        while not holds(status := self.ask("GET status")):
            assert time.monotonic() < deadline, status
            time.sleep(0.02)
        return status

    def finished(self, task):
        return self.until(lambda status: status[task]["state"] != "running")[task]


@pytest.fixture
def edit(run):
    with ExitStack() as stack:
        yield lambda video="in.mkv", output="out.mkv": stack.enter_context(Editor(video, output))


@pytest.fixture
def tab(page, edit):
    from tests.editor.tabs import Tab, with_logo

    with_logo()
    return Tab(page, edit().address)
