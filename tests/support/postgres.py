"""A temporary PostgreSQL server from Debian's package, on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.listener import HOST
from tests.support.system_server import free_ports, print_log

ROLE = "dibs"
PASSWORD = "p@ss w/rd"
_PASSWORD_IN_URL = "p%40ss%20w%2Frd"


class PostgresServer:
    """Dibs logs in with a password, as an ordinary role that owns its database."""

    def __init__(self, durable=False):
        self._durable = durable  # no test cuts the power, but a benchmark must pay for syncing

    def __enter__(self):
        self._programs = _find_programs()
        self._user = "postgres" if os.geteuid() == 0 else None  # the server refuses to be root
        self._numbers = itertools.count(1)
        self._running = False
        [self.port] = free_ports(1)
        self._folder = Path(tempfile.mkdtemp(prefix="postgres-", dir="/tmp"))
        try:
            self._install()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop("immediate")
        shutil.rmtree(self._folder)

    def new_database(self, options=""):
        name = f"dibs_{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} OWNER {ROLE} {options}")
        return f"postgresql://{ROLE}:{_PASSWORD_IN_URL}@{HOST}:{self.port}/{name}"

    def start(self):
        if not self._running:
            self._run("pg_ctl", "start", "--pgdata=data", "--log=log", "--wait")
            self._running = True

    def stop(self, mode="fast"):
        """The mode "immediate" is a crash."""
        if self._running:
            self._run("pg_ctl", "stop", "--pgdata=data", f"--mode={mode}", "--wait")
            self._running = False

    def restart(self, mode="fast"):
        self.stop(mode)
        self.start()

    def sql(self, statement, url="postgres"):
        """Run it as the superuser, in the database of that URL, and return the rows as lines."""
        where = [f"--host={self._folder}", f"--port={self.port}", "--username=postgres"]
        database = url.rpartition("/")[2]
        return self._run("psql", "-XAtq", *where, "-c", statement, database).splitlines()

    def _install(self):
        if self._user:
            shutil.chown(self._folder, self._user)
        access = ["--username=postgres", "--auth-local=trust", "--auth-host=scram-sha-256"]
        self._run("initdb", "data", "--no-sync", "--encoding=UTF8", "--no-locale", *access)
        with (self._folder / "data/postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '{HOST}'\nport = {self.port}\n"
                f"unix_socket_directories = '{self._folder}'\n"
                f"fsync = {self._durable}\n"
            )
        self.start()
        self.sql(f"CREATE ROLE {ROLE} LOGIN PASSWORD '{PASSWORD}'")

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, *arguments],
            cwd=self._folder,
            user=self._user,
            capture_output=True,
            text=True,
            timeout=120,
        )
        if done.returncode:
            print_log(self._folder / "log")
        assert done.returncode == 0, f"{program} failed: {done.stderr}"
        return done.stdout


def _find_programs():
    found = list(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    assert found, "PostgreSQL is missing: apt-get install postgresql"
    return max(found, key=lambda path: float(path.parts[-3])).parent
