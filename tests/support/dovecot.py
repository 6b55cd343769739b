"""Debian's Dovecot 2.3 on loopback: IMAP, LMTP, and logins for Postfix."""

import asyncio
import imaplib
import shutil
import ssl
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support.listener import HOST, PATIENCE
from tests.support.smtp import Mail
from tests.support.system_server import free_ports, listening, print_log, program, server_folder

PASSWORD = "dovecot-secret"

CONFIGURATION = """
protocols = imap lmtp
listen = 127.0.0.1
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
hostname = localhost
postmaster_address = postmaster@example.org
recipient_delimiter = +
default_login_user = nobody
default_internal_user = nobody
default_internal_group = nogroup
mail_location = maildir:~/Maildir
mail_fsync = never

ssl = required
ssl_cert = <{folder}/tls.pem
ssl_key = <{folder}/tls.pem
auth_mechanisms = plain login xoauth2
auth_failure_delay = 0

passdb {{
  driver = passwd-file
  mechanisms = plain login
  args = {folder}/users
}}
passdb {{
  driver = oauth2
  mechanisms = xoauth2
  args = {folder}/oauth2.conf
}}
userdb {{
  driver = passwd-file
  args = {folder}/users
  default_fields = uid=nobody gid=nogroup home={folder}/mail/%u
}}

service imap-login {{
  chroot =
  inet_listener imap {{
    port = {starttls_port}
  }}
  inet_listener imaps {{
    port = {tls_port}
  }}
}}
service auth {{
  unix_listener auth-postfix {{
    mode = 0666
  }}
}}
service anvil {{
  chroot =
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
"""

OAUTH2 = """
introspection_mode = post
introspection_url = {url}/introspect
username_attribute = email
active_attribute = active
active_value = true
"""


@dataclass
class Dovecot:
    folder: Path
    starttls_port: int
    tls_port: int

    def settings(self, security="tls"):
        """The `[imap]` table for Dibs's own mailbox."""
        return {
            "host": HOST,
            "port": self.tls_port if security == "tls" else self.starttls_port,
            "security": security,
            "ca_file": str(self.folder / "ca.pem"),
            "username": "dibs@example.org",
            "password": PASSWORD,
        }

    def client(self, address):
        """A blocking client that shares no code with Dibs's."""
        context = ssl.create_default_context(cafile=self.folder / "ca.pem")
        client = imaplib.IMAP4_SSL(HOST, self.tls_port, ssl_context=context, timeout=PATIENCE)
        client.login(address, PASSWORD)
        return client

    def fill(self, address, messages):
        """Write straight into the Maildir, which is far quicker than delivering."""
        with self.client(address) as client:
            client.select()  # makes the folder
        for number, raw in enumerate(messages):
            (self.folder / "mail" / address / "Maildir/new" / f"{number}.filled").write_bytes(raw)

    async def wait_for(self, address, count=1):
        """Return the mails in this person's inbox, once there are at least `count`."""

        def read():
            with self.client(address) as client:
                present = int(client.select(readonly=True)[1][0])
                parts = client.fetch("1:*", "(BODY.PEEK[])")[1] if present else []
                return [Mail("", address, part[1]) for part in parts if isinstance(part, tuple)]

        async with asyncio.timeout(PATIENCE):
            while len(mails := await asyncio.to_thread(read)) < count:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        return mails


@asynccontextmanager
async def running_dovecot(addresses, token_endpoint):
    command = program("dovecot", "dovecot-imapd dovecot-lmtpd")
    with server_folder("dovecot") as folder:
        server = Dovecot(folder, *free_ports(2))
        (folder / "dovecot.conf").write_text(CONFIGURATION.format(**vars(server)))
        (folder / "oauth2.conf").write_text(OAUTH2.format(url=token_endpoint.url))
        (folder / "users").write_text(
            "".join(f"{a}:{{PLAIN}}{PASSWORD}::::::\n" for a in addresses)
        )
        (folder / "mail").mkdir()
        shutil.chown(folder / "mail", "nobody", "nogroup")
        process = await asyncio.create_subprocess_exec(command, "-F", "-c", folder / "dovecot.conf")
        try:
            await listening(server.tls_port, process)
            yield server
        finally:
            if process.returncode is None:
                process.terminate()
            await process.wait()
            print_log(folder / "log")
