"""The daemon and the simulated plant in separate processes."""

import json
import re
import signal
import subprocess
import urllib.request
from contextlib import suppress

from prometheus_client.parser import text_string_to_metric_families

from controller.files.example_files import example_path
from tests.forked import Forked
from tests.support import free_port, wait_for

POLL_S = 0.5


class Installation:
    def __init__(self, folder, example="ein-ziv"):
        self.folder, self.site, self.state = folder, folder / "site.toml", folder / "state"
        self.port = free_port()
        text = example_path(f"{example}.toml").read_text(encoding="utf-8")
        text = text.replace(":4840", f":{free_port()}").replace(":9480", f":{self.port}")
        self.site.write_text(text, encoding="utf-8")
        self.edit("poll_seconds = 2", f"poll_seconds = {POLL_S}")
        self._processes = []

    def edit(self, old, new):
        text = self.site.read_text(encoding="utf-8")
        assert old in text
        self.site.write_text(text.replace(old, new, 1), encoding="utf-8")

    def start_plant(self, *options):
        self.plant = self._start("plant", "simulate", self.site, "--stdin", "--json", *options)
        wait_for(lambda: "Serving" in self.output("plant"), "the plant")

    def start_daemon(self, name="daemon", command=None):
        """With a `command`, that is run as systemd would run it. Without, the daemon is forked."""
        self.daemon = self._start(
            name, "run", self.site, "--state-dir", self.state, command=command
        )
        return self.daemon

    def tell_plant(self, line):
        self.plant.stdin.write(f"{line}\n")
        self.plant.stdin.flush()

    def output(self, name):
        return (self.folder / f"{name}.log").read_text(encoding="utf-8")

    def logs(self, name="daemon"):
        return [json.loads(line) for line in self.output(name).split("\n")[:-1]]

    def metric(self, name, **labels):
        with suppress(OSError):
            with urllib.request.urlopen(
                f"http://127.0.0.1:{self.port}/metrics", timeout=20
            ) as reply:
                lines = re.findall(rf"^pumpwright_{name}\b.*\n", reply.read().decode(), re.M)
            families = text_string_to_metric_families("".join(lines))
            for sample in (sample for family in families for sample in family.samples):
                if sample.name == f"pumpwright_{name}" and sample.labels == labels:
                    return sample.value
        return None

    def wait_for_mode(self, mode):
        wait_for(lambda: self.metric("mode", mode=mode) == 1, mode)

    def stop(self, process, number=signal.SIGTERM):
        process.send_signal(number)
        return process.wait(60)

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, name, *arguments, command=None):
        log = self.folder / f"{name}.log"
        if command is None:
            process = Forked(arguments, log)
        else:
            with log.open("w") as file:
                process = subprocess.Popen([*command, *map(str, arguments)], stderr=file)
        self._processes.append(process)
        return process
