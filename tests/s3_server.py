"""A real S3 server on loopback: SeaweedFS."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import httpx

from deploy.kafka.broker import CACHE, free_port
from tests.datasets import unavailable
from tests.servers import wait_until

BUCKET = "ladder"
_KEYS = {"worker": ["Read", "Write", "List"], "reader": ["Read", "List"]}


class S3Server:
    def __init__(self, folder):
        self.binary = shutil.which("weed", path=f"{os.environ['PATH']}{os.pathsep}{CACHE / 'seaweedfs/bin'}")
        if self.binary is None:
            unavailable("no S3 server: `weed`, of SeaweedFS, is neither on the PATH nor in .cache/seaweedfs/bin")
        self.folder, self.process = Path(folder), None
        parts = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
        self.ports = {part: free_port() for part in parts}

    def environment(self, user="worker"):
        return {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.ports['s3.port']}",
            "AWS_ACCESS_KEY_ID": user,
            "AWS_SECRET_ACCESS_KEY": f"{user}-secret",
            "AWS_REGION": "us-east-1",
        }

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        users = [
            {"name": name, "credentials": [{"accessKey": name, "secretKey": f"{name}-secret"}], "actions": actions}
            for name, actions in _KEYS.items()
        ]
        (self.folder / "users.json").write_text(json.dumps({"identities": users}))
        options = self.ports | {
            "dir": self.folder,
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.peers": "none",
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 64,
            "volume.max": 100,
            "volume.minFreeSpace": "1MiB",
            "s3": "true",
            "s3.config": "users.json",
            "s3.port.iceberg": 0,
            "s3.localSocket": "s3.sock",
            "filer.localSocket": "filer.sock",
        }
        with (self.folder / "weed.log").open("ab") as log:
            command = [self.binary, "-logtostderr", "server", *(f"-{name}={value}" for name, value in options.items())]
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        try:
            wait_until(self._has_bucket, 120, "the S3 server to start")
        except BaseException:
            self.kill()
            raise

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _has_bucket(self):
        assert self.process.poll() is None, (self.folder / "weed.log").read_text()
        try:
            made = httpx.post(f"http://127.0.0.1:{self.ports['filer.port']}/buckets/{BUCKET}/")
            return made.status_code in (201, 409) and httpx.get(self.environment()["AWS_ENDPOINT_URL"])
        except httpx.TransportError:
            return False
