"""Debian's Postfix on loopback. It delivers example.org to Dovecot, and nothing anywhere else."""

import asyncio
import os
import shutil
import ssl
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import aiosmtplib

from tests.support.dovecot import PASSWORD
from tests.support.listener import HOST
from tests.support.smtp import SENDER
from tests.support.system_server import free_ports, listening, print_log, program, server_folder

# Postfix refuses this address at once. It accepts any other, and bounces those Dovecot lacks.
REFUSED = "refused@example.org"

MAIN = """
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file = {folder}/log
maillog_file_prefixes = {folder}
myhostname = mail.example.org
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mydestination =
mynetworks =
alias_maps =
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
default_transport = error:nothing leaves this server
relay_transport = error:nothing leaves this server
recipient_delimiter = +
message_size_limit = 50000000
virtual_mailbox_domains = example.org
virtual_transport = lmtp:unix:{dovecot}/run/lmtp
transport_maps = inline:{{ {{ {refused} = error:5.1.1 User unknown }} }}

smtpd_tls_security_level = encrypt
smtpd_tls_chain_files = {folder}/tls.pem
smtpd_sasl_auth_enable = yes
smtpd_sasl_type = dovecot
smtpd_sasl_path = {dovecot}/run/auth-postfix
smtpd_relay_restrictions = permit_sasl_authenticated, reject
smtpd_sender_login_maps = regexp:{folder}/logins
smtpd_sender_restrictions = reject_authenticated_sender_login_mismatch
"""

LOGINS = "/^([^+@]+)[^@]*(@.+)$/ ${1}${2}\n"

MASTER = """
127.0.0.1:{starttls_port} inet n - n - - smtpd
127.0.0.1:{tls_port} inet n - n - - smtpd -o smtpd_tls_wrappermode=yes
cleanup  unix       n - n -    0 cleanup
qmgr     unix       n - n 300  1 qmgr
tlsmgr   unix       - - n 1000 1 tlsmgr
rewrite  unix       - - n -    - trivial-rewrite
bounce   unix       - - n -    0 bounce
defer    unix       - - n -    0 bounce
trace    unix       - - n -    0 bounce
proxymap unix       - - n -    - proxymap
error    unix       - - n -    - error
retry    unix       - - n -    - error
lmtp     unix       - - n -    - lmtp
anvil    unix       - - n -    1 anvil
scache   unix       - - n -    1 scache
postlog  unix-dgram n - n -    1 postlogd
"""


@dataclass
class Postfix:
    folder: Path
    starttls_port: int
    tls_port: int

    def settings(self, security="starttls"):
        """The `[smtp]` table that reaches this server."""
        return {
            "host": HOST,
            "port": self.tls_port if security == "tls" else self.starttls_port,
            "security": security,
            "ca_file": str(self.folder / "ca.pem"),
            "sender": SENDER,
            "username": "dibs@example.org",
            "password": PASSWORD,
        }

    async def submit(self, address, message):
        """Send an `EmailMessage` as this person's mail program would."""
        await aiosmtplib.send(
            message,
            hostname=HOST,
            port=self.starttls_port,
            start_tls=True,
            tls_context=ssl.create_default_context(cafile=self.folder / "ca.pem"),
            username=address,
            password=PASSWORD,
        )


def _configure(server, dovecot):
    folder = server.folder
    for name in ("etc", "queue", "data"):
        (folder / name).mkdir()
    shutil.chown(folder / "data", "postfix")
    (folder / "logins").write_text(LOGINS)
    for name, text in (("main.cf", MAIN), ("master.cf", MASTER)):
        path = folder / "etc" / name
        path.write_text(text.format(**vars(server), dovecot=dovecot.folder, refused=REFUSED))
        os.utime(path, (0, 0))  # Postfix waits for a file that has only just been written.


@asynccontextmanager
async def running_postfix(dovecot):
    postfix = program("postfix", "postfix")
    with server_folder("postfix") as folder:
        server = Postfix(folder, *free_ports(2))
        _configure(server, dovecot)
        command = (postfix, "-c", folder / "etc")
        process = await asyncio.create_subprocess_exec(*command, "start-fg", start_new_session=True)
        try:
            await listening(server.tls_port, process)
            yield server
        finally:
            await (await asyncio.create_subprocess_exec(*command, "stop")).wait()
            await process.wait()
            print_log(folder / "log")
