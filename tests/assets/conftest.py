import os
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress

import pytest
from click.testing import CliRunner

from tests.receiver import Receiver
from windfm_assets.cli import main


@pytest.fixture
def cli():
    """Run a command in this process. A traceback fails the test."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def webhook():
    with Receiver() as receiver:
        yield receiver


def _wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while True:
        asked_at = time.monotonic()
        if found := condition():
            return found
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        # Asking must leave the cores to whatever is awaited.
        time.sleep(min(0.5 + 3 * (time.monotonic() - asked_at), 4))


@pytest.fixture
def wait_for():
    return _wait_for


@pytest.fixture
def serve(tmp_path):
    """Start a command that serves on `--port`, give it and its address, and end its process group after."""

    @contextmanager
    def serving(command, **options):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        address, log = f"http://127.0.0.1:{port}", tmp_path / "server.log"

        def answers():
            assert process.poll() is None, log.read_text()
            with suppress(OSError), urllib.request.urlopen(f"{address}/server_info", timeout=5):
                return True

        with log.open("w") as output:
            process = subprocess.Popen(
                [*command, "--port", str(port)],
                stdout=output,
                stderr=output,
                start_new_session=True,
                **options,
            )
        try:
            _wait_for(answers)
            yield process, address
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(log.read_text()[-5000:])

    return serving
