"""Small raw messages, and how Dibs reads them."""

from agent.mail.reading import load_vocabulary, read_mail

VOCABULARY = load_vocabulary()
REFERENCE = "dibs-abcdefghijklmnopqrst"
OFFER = f"""Can you take this?

Accept: https://dibs.example.org/r/a
Decline: https://dibs.example.org/r/d

Reference: {REFERENCE}"""
QUOTED_OFFER = "\n".join(f"> {line}" for line in OFFER.split("\n"))
ATTRIBUTION = "On Tue, 8 Dec 2026 at 10:30, Dibs <dibs@example.org> wrote:"


def raw_mail(body="", **headers):
    """A reply from Mary. Underscores in header names become hyphens; None drops a header."""
    fields = {"From": "Mary Major <mary@example.org>", "Subject": "Re: Fix the pump"} | headers
    head = "".join(
        f"{name.replace('_', '-')}: {value}\r\n"
        for name, value in fields.items()
        if value is not None
    )
    content = body if isinstance(body, bytes) else body.replace("\n", "\r\n").encode()
    return f"{head}\r\n".encode() + content


def multipart(*parts, boundary="b"):
    """The body for parts given as (header lines, content)."""
    body = "".join(f"--{boundary}\n{head}\n\n{content}\n" for head, content in parts)
    return f"{body}--{boundary}--\n"


def read(body="", **headers):
    return read_mail(raw_mail(body, **headers), VOCABULARY)


def read_parts(*parts, subtype="mixed", **headers):
    return read(multipart(*parts), Content_Type=f"multipart/{subtype}; boundary=b", **headers)
