"""Starts an embedded Ray's workers by forking one process that has made their imports.

A run needs half a dozen workers and actors, and each would spend seconds on importing Ray, pandas and torch.
This file is both that server and the stand-in that Ray launches for each worker, so it imports little.
"""

import gc
import json
import os
import runpy
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

ADDRESS = "TSLOOM_FORK_SERVER"
# These two are private to Ray, like the names in internals.py, which a stand-in has no time to import.
_USUAL_START = "ray._private.workers.setup_worker"
_CONTEXT = "--serialized-runtime-env-context="


def serve(listener: socket.socket, modules: list[str]) -> None:
    """Until standard input closes, as it does when the driver ends. Requests wait for the imports."""
    for module in modules:
        # The worker that needs a broken module reports it.
        with suppress(Exception):
            import_module(module)
    # A worker's collector would touch, and so copy, every page of the imports.
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as stand_in:
            if not os.fork():
                listener.close()
                _become_worker(stand_in)


def _become_worker(stand_in: socket.socket) -> NoReturn:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # Ray ends a worker's whole process group.
    os.setpgid(0, 0)
    for number, stream in enumerate(socket.recv_fds(stand_in, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    sys.argv, environment = json.loads(stand_in.makefile().readline())
    os.environ.clear()
    os.environ.update(environment)
    threading.Thread(target=_end_with, args=(stand_in,), daemon=True).start()
    runpy.run_path(sys.argv[0], run_name="__main__")
    sys.exit()


def _end_with(stand_in: socket.socket) -> NoReturn:
    with suppress(OSError):
        stand_in.recv(1)
    os._exit(1)


def stand_in_for_worker(words: list[str]) -> None:
    """Lives as long as the forked worker. One that needs another interpreter or libraries starts as usual."""
    context: dict[str, Any] = next(
        (json.loads(word.removeprefix(_CONTEXT)) for word in words if word.startswith(_CONTEXT)), {}
    )
    variables = context.get("env_vars", {})
    plain = not (context.get("command_prefix") or context.get("container") or words[0].startswith("-"))
    plain &= context.get("py_executable", sys.executable) == sys.executable
    plain &= not any(name.startswith(("PYTHON", "LD_")) for name in variables)
    with socket.socket(socket.AF_UNIX) as server:
        if plain and not server.connect_ex(os.environ[ADDRESS]):
            arguments = [word for word in words if not word.startswith((_CONTEXT, "--language="))]
            socket.send_fds(server, [b"."], [0, 1, 2])
            server.sendall(f"{json.dumps([arguments, os.environ | variables])}\n".encode())
            server.recv(1)
            return
    os.execv(sys.executable, [sys.executable, "-P", "-m", _USUAL_START, *words])


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        descriptor, sys.path[:], modules = json.loads(sys.argv[2])
        serve(socket.socket(fileno=descriptor), modules)
    else:
        stand_in_for_worker(sys.argv[1:])
