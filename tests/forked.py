"""The command in a process of its own, forked from one that has made its imports already.

Importing takes seconds, which is most of what a test of the daemon costs. Tests of the unit, the
installer and the demo start it as users do.
"""

import multiprocessing
import os
import signal
import sys

from controller.cli.main import main

_PROCESSES = multiprocessing.get_context("forkserver")
_PRELOADED = [
    __name__, "controller.service.daemon", "simulators.savings.estimate", "simulators.serving",
]  # fmt: skip


def _run(words, environment, typed, log):
    os.environ.clear()
    os.environ.update(environment)
    sys.stdin = os.fdopen(os.dup(typed.fileno()))
    with log.open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    main(words)


class Forked:
    """As much of a Popen as tests use. Its output goes to the file `log`."""

    def __init__(self, arguments, log):
        _PROCESSES.set_forkserver_preload(_PRELOADED)
        log.write_text("")
        typed, typing = _PROCESSES.Pipe(duplex=False)
        with typed, typing:
            given = ([*map(str, arguments)], dict(os.environ), typed, log)
            self._process = _PROCESSES.Process(target=_run, args=given)
            self._process.start()
            self.stdin = os.fdopen(os.dup(typing.fileno()), "w")
        self.pid = self._process.pid

    def send_signal(self, number):
        if self._process.is_alive():
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self._process.exitcode is not None, f"it did not end within {timeout} s"
        self.stdin.close()
        return self._process.exitcode
