"""A Redis on loopback, as a user would bring it, that can crash and lose its last writes."""

import os
import subprocess

from paperpit.cluster.cluster import redis_answers
from paperpit.cluster.ports import free_port
from paperpit.cluster.valkey import valkey_command
from paperpit.runtime.redis.connection import connect_sync
from tests.support.processes import eventually


class OwnRedis:
    def __init__(self, folder, *settings):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.admin = connect_sync(self.url, timeout_s=10)
        self._folder = folder
        self.command = [
            *valkey_command("", folder, folder / "log"),
            *map(str, ("--bind", "127.0.0.1", "--port", self.port, *settings)),
        ]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self.admin.close()

    def start(self):
        self._process = subprocess.Popen(self.command)
        eventually(lambda: redis_answers(self.url))

    def kill(self):
        self._process.kill()
        self._process.wait()

    def mark(self):
        """The present end of the log."""
        return self._log().stat().st_size

    def crash(self, back_to=None):
        """kill -9 and a restart. All that was written after a mark is lost."""
        self.kill()
        if back_to is not None:
            os.truncate(self._log(), back_to)
        self.start()

    def _log(self):
        return next(self._folder.rglob("*.incr.aof"))
