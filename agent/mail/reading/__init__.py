"""Understanding incoming mail: bytes in, a reading out."""

from agent.mail.reading.dmarc import dmarc_passed
from agent.mail.reading.limits import MAX_BYTES, Unreadable
from agent.mail.reading.model import Decision, Kind, Reading
from agent.mail.reading.reader import NameOf, read_mail
from agent.mail.reading.vocabulary import Vocabulary, load_vocabulary

__all__ = [
    "MAX_BYTES",
    "Decision",
    "Kind",
    "NameOf",
    "Reading",
    "Unreadable",
    "Vocabulary",
    "dmarc_passed",
    "load_vocabulary",
    "read_mail",
]
