"""nginx on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.datasets import unavailable
from tests.servers import wait_until


@contextmanager
def nginx(folder, port, locations):
    """One process, which keeps all its files in `folder`."""
    if (program := shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")) is None:
        unavailable("there is no nginx on the PATH")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port};\n{locations}\n}} }}"
    )

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_until(listens, what="nginx to start")
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
