"""Servers on 127.0.0.1 that tests start for themselves, and a gate that takes one out of service."""

import contextlib
import os
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
import pytest

QUIET = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_DISABLE_TELEMETRY": "true"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(words, environment, port=None, log=subprocess.DEVNULL, **options):
    """A process, once it listens on `port`. It ends with all that it has started."""
    process = psutil.Popen(list(map(str, words)), env=environment, stdout=log, stderr=log, **options)
    try:
        while port:
            assert process.poll() is None, f"{words} has ended"
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.2)
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [process, *process.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def serving(port, *arguments):
    words = [sys.executable, "-m", *arguments, "--host", "127.0.0.1", "--port", port]
    return running(words, os.environ | QUIET, port)


def mlflow_server(port, folder):
    stores = [
        "--backend-store-uri",
        f"sqlite:///{folder}/server.db",
        "--artifacts-destination",
        folder / "files",
    ]
    return serving(port, "mlflow", "server", "--workers", "1", *stores)


@contextlib.contextmanager
def postgresql(*databases):
    """Gives the port of a new server with these databases, for the login tests:secret."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(found).resolve().parent, free_port()
    # PostgreSQL refuses to run as root, and pytest's folders are private.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        Path(folder, "password").write_text("secret")
        if user:
            shutil.chown(folder, user)
        there = {"user": user, "cwd": folder}
        create = ["--username=tests", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8"]
        subprocess.run(
            [programs / "initdb", *create, "--no-locale", "--no-sync", "data"], check=True, **there
        )
        server = [programs / "postgres", "-D", "data"]
        statements = "".join(f"CREATE DATABASE {name}\n" for name in databases)
        alone = [server[0], "--single", *server[1:], "postgres"]
        subprocess.run(alone, input=statements, text=True, check=True, **there)
        listen = ["-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running([*server, *listen], os.environ, port, **there) as process:
            try:
                yield port
            finally:
                # Killed, it would leave its shared memory behind.
                process.send_signal(signal.SIGINT)
                process.wait(60)


def s3_environment(url):
    return {
        "AWS_ENDPOINT_URL": url,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ACCESS_KEY_ID": "test-access-key",
        "AWS_SECRET_ACCESS_KEY": "test-secret-key",
    }


@contextlib.contextmanager
def s3_server(bucket):
    """Gives the gate in front of moto's S3."""
    import boto3

    port = free_port()
    with serving(port, "moto.server"), Gate(port) as gate:
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        boto3.client("s3", "us-east-1", endpoint_url=gate.url, **keys).create_bucket(Bucket=bucket)
        yield gate


class Gate(socketserver.ThreadingTCPServer):
    """Passes HTTP on to `port`, except during an outage."""

    daemon_threads, block_on_close = True, False

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.url = port, f"http://127.0.0.1:{self.server_address[1]}"
        self.planned, self.until, self.status, self.refused = [], 0.0, None, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def fail(self, seconds, status=503, at=lambda line: True):
        """Plan an outage, from the first request whose line `at` accepts. Status None drops connections."""
        self.planned.append((at, seconds, status))

    def mend(self):
        self.planned, self.until = [], 0.0

    def finish_request(self, client, _):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            while data := (source := select.select([client, server], [], [])[0][0]).recv(1 << 16):
                if source is client and self._is_down(data.partition(b"\r\n")[0].decode("latin-1")):
                    self.refused += 1
                    if self.status:
                        client.sendall(
                            b"HTTP/1.1 %d No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n" % self.status
                        )
                    return
                (server if source is client else client).sendall(data)

    def _is_down(self, line):
        if time.monotonic() >= self.until and self.planned and self.planned[0][0](line):
            _, seconds, self.status = self.planned.pop(0)
            self.until = time.monotonic() + seconds
        return time.monotonic() < self.until
