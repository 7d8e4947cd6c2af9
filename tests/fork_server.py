"""A fork server for the `ladderline` command, which spares each process two seconds of importing and loading kernels.

A forked command is a process like any other, with its own id, folder, environment, signals and exit status.
"""

import atexit
import fcntl
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile

_PRELOADED = ("ladderline_streams.cli.main", "ladderline_streams.service", "ladderline_streams.agents.worker")


class Forked:
    """The part of `subprocess.Popen` that tests use. `command` is `python -m MODULE ARGUMENTS…`."""

    def __init__(self, command, *, stdout, stderr, env, cwd=None, stdin=None):
        self.args, self.returncode = command, None
        self._monitor, theirs = socket.socketpair()
        with theirs, Path(os.devnull).open() as nothing:
            socket.send_fds(_server(), [b"!"], [each.fileno() for each in (theirs, stdin or nothing, stdout, stderr)])
        self._monitor.sendall(json.dumps([command, str(Path(cwd or ".").resolve()), env]).encode() + b"\n")
        self.pid = self._receive()

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None:
            ended = select.poll()
            ended.register(self._monitor, select.POLLIN)
            if not ended.poll(timeout and 1000 * timeout):
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._monitor:
                self.returncode = self._receive()
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _receive(self):
        number = self._monitor.recv(8, socket.MSG_WAITALL)
        assert number, "the fork server has ended"
        return int(number)


def run_forked(command, *, env, timeout, cwd=None, input=""):
    """As `subprocess.run`, with the output captured as text."""
    with ExitStack() as stack:
        stdin, stdout, stderr = files = [stack.enter_context(TemporaryFile("w+")) for _ in range(3)]
        stdin.write(input)
        stdin.seek(0)
        process = Forked(command, cwd=cwd, env=env, stdin=stdin, stdout=stdout, stderr=stderr)
        stack.callback(process.kill)
        status = process.wait(timeout)
        for file in files:
            file.seek(0)
        return subprocess.CompletedProcess(command, status, stdout.read(), stderr.read())


@cache
def _server():
    """A socket to this process's server, which ends when the socket closes."""
    ours, theirs = socket.socketpair()
    with theirs:
        command, root = [sys.executable, "-m", __name__, str(theirs.fileno())], Path(__file__).parents[1]
        nowhere = subprocess.DEVNULL
        server = subprocess.Popen(command, cwd=root, stdin=nowhere, stdout=nowhere, pass_fds=[theirs.fileno()])
    atexit.register(lambda: (ours.close(), server.wait()))
    return ours


def _serve(requests):
    """Returns only in a new process, with the files of the request that it is to carry out."""
    while files := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            requests.close()
            return files
        for file in files:
            os.close(file)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    os._exit(0)


def _fork_command(client):
    """Returns only in the command's process. Its parent stays to tell the client its id, and later its exit status."""
    with client, client.makefile() as lines:
        request = json.loads(lines.readline())
        if (pid := os.fork()) == 0:
            return request
        with suppress(BrokenPipeError):
            client.sendall(b"%8d" % pid)
            client.sendall(b"%8d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)


def _main():
    gc.disable()
    for name in _PRELOADED:
        import_module(name)
    with Path(__file__).open() as lock:
        # Where kernels are out of date, one server compiles them for all.
        fcntl.flock(lock, fcntl.LOCK_EX)
        runpy.run_module("tests.compile_kernels", run_name="__main__")
    assert threading.active_count() == 1, "no other thread would survive a fork"
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    client, *streams = _serve(socket.socket(fileno=int(sys.argv[1])))
    command, folder, environment = _fork_command(socket.socket(fileno=client))

    signal.signal(signal.SIGINT, signal.default_int_handler)
    for standard, stream in enumerate(streams):
        os.dup2(stream, standard)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.orig_argv, sys.argv = command, command[2:]
    runpy.run_module(command[2], run_name="__main__")


if __name__ == "__main__":
    _main()
