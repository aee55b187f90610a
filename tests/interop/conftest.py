import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.plc.pki import make_pki
from tests.support import free_port, wait_for

HERE = Path(__file__).parent


class NodeServer:
    """server.js, and the writes that it has received since it last started."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self._output = folder / "server.log"

    def _facts(self):
        lines = self._output.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith('{"') and line[-1] == "\n"]

    def writes(self, tag):
        return [fact for fact in self._facts() if fact.get("tag") == tag]

    def start(self):
        with self._output.open("w") as output:
            self._process = subprocess.Popen(
                ["node", HERE / "server.js", str(self.port), self.folder],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
            )
        wait_for(lambda: self._facts() or self._process.poll() is not None, "node-opcua")
        assert self._process.poll() is None, self._output.read_text()

    def kill(self):
        self._process.kill()
        self._process.communicate()


@pytest.fixture(scope="package")
def node_server(tmp_path_factory):
    if shutil.which("node") is None:
        pytest.skip("Node is absent, so the node-opcua server cannot run")
    if not (HERE / "node_modules" / "node-opcua").is_dir():
        pytest.skip("node-opcua is absent; run `npm ci --ignore-scripts --prefix tests/interop`")
    server = NodeServer(make_pki(tmp_path_factory.mktemp("node-opcua")))
    server.start()
    yield server
    server.kill()
