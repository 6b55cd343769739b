"""What running one of Debian's servers from a temporary folder takes."""

import asyncio
import os
import shutil
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.listener import HOST, PATIENCE
from tests.support.tls import authority


def program(name, package):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert path, f"{name} is missing: apt-get install {package}"
    assert os.geteuid() == 0, f"the tests with {name} must run as root"
    return path


def free_ports(count):
    sockets = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


@contextmanager
def server_folder(name):
    """Short, for Unix sockets, and open to the server's users, as `tmp_path` is not."""
    with tempfile.TemporaryDirectory(prefix=f"{name}-", dir="/tmp") as text:
        folder = Path(text)
        folder.chmod(0o755)
        authority().certificate.private_key_and_cert_chain_pem.write_to_path(folder / "tls.pem")
        authority().write_ca_file(folder)
        yield folder


async def listening(port, process):
    async with asyncio.timeout(PATIENCE):
        while True:
            assert process.returncode is None, "the server ended as it started; see its log"
            try:
                _, writer = await asyncio.open_connection(HOST, port)
            except ConnectionRefusedError:
                await asyncio.sleep(0.05)
            else:
                return writer.close()


def print_log(path):
    """pytest shows it if the test failed."""
    if path.exists():
        print(path.read_text(errors="replace"))
