"""A typed reply, made into a mail and handled like one from a real mailbox."""

from email.message import EmailMessage
from email.utils import make_msgid
from functools import cache

from agent.demo.post_office import Letter
from agent.engine.engine import Engine
from agent.mail.reading import Reading, load_vocabulary, read_mail
from agent.mail.receiving import inbox
from agent.mail.receiving.arrivals import Arrival

_NO_UID = 0  # there is no mailbox to find the message in again
_vocabulary = cache(load_vocabulary)


async def send_reply(engine: Engine, letter: Letter, typed: str) -> tuple[Reading, inbox.Verdict]:
    message_id = make_msgid(domain="example.org")
    reading = read_mail(_reply_to(letter, typed, message_id).as_bytes(), _vocabulary())
    arrivals = [Arrival(_NO_UID, engine.clock.now(), message_id, reading)]
    subjects = await engine.database.read(inbox.find_subjects, arrivals)
    [verdict] = await engine.transact(lambda b: inbox.handle(b, _NO_UID, arrivals, subjects))
    inbox.log_verdict(arrivals[0], subjects[0], verdict)
    return reading, verdict


def _reply_to(letter: Letter, typed: str, message_id: str) -> EmailMessage:
    """As a mail program writes it, with the original quoted below."""
    original, reply = letter.message, EmailMessage()
    reply["From"] = letter.to
    reply["To"] = original["From"]
    reply["Subject"] = f"Re: {letter.subject}"
    reply["Message-ID"] = message_id
    reply["In-Reply-To"] = original["Message-ID"]
    quote = "".join(f"> {line}\n" for line in letter.body("plain").splitlines())
    reply.set_content(f"{typed}\n\nOn {original['Date']}, {original['From']} wrote:\n{quote}")
    return reply
