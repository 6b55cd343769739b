"""A private certificate authority for servers on loopback."""

import ssl
from functools import cache

import trustme


class Authority:
    def __init__(self, *names):
        self._ca = trustme.CA()
        self.certificate = self._ca.issue_cert(*(names or ("127.0.0.1", "localhost")))
        self.server_context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.certificate.configure_cert(self.server_context)

    def write_ca_file(self, folder):
        """Write what `ca_file` should name, and return its path."""
        path = folder / "ca.pem"
        self._ca.cert_pem.write_to_path(path)
        return str(path)


@cache
def authority():
    """The one that the test servers use unless they are given another."""
    return Authority()
