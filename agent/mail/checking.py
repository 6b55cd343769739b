"""Finding the faults of an operator's mail templates before a real mail meets them."""

from collections.abc import Iterator
from datetime import UTC

from jinja2 import Environment

from agent.links import Links
from agent.mail.facts import Setting, variables_for
from agent.mail.rendering import Rendered, render
from agent.mail.samples import DIRECTORY, Sample, sample_mails

_URL = "https://dibs.example.org"


def check_templates(environment: Environment) -> None:
    """Raises DibsError, naming the file and line, if any mail cannot be rendered."""
    for _ in render_samples(environment):
        pass


def render_samples(environment: Environment) -> Iterator[tuple[Sample, Rendered]]:
    links = Links(_URL, ["sample"])
    for sample in sample_mails():
        for reply_address in ("dibs@example.org", None):
            setting = Setting(
                now=sample.at,
                zone=UTC,
                directory=DIRECTORY,
                links=links,
                public_url=_URL,
                reply_address=reply_address,
            )
            variables = variables_for(sample.notice, sample.item, setting)
            yield sample, render(environment, sample.notice.mail, variables)
