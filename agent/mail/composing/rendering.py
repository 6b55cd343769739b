"""From variables to a mail's subject, text and HTML."""

from typing import NamedTuple

from jinja2 import Environment
from msgspec.structs import asdict

from agent.core.notices import Mail
from agent.errors import DibsError
from agent.mail.composing.variables import Variables
from agent.templating import explain_failure


class Rendered(NamedTuple):
    subject: str
    text: str
    html: str


def render(templates: Environment, mail: Mail, variables: Variables) -> Rendered:
    """The words come first, a heading and then a paragraph a line, for both bodies to share."""
    context = asdict(variables)
    words = _render(templates, f"mail/words/{mail}.txt", context)
    heading, *paragraphs = [line for line in map(str.strip, words.split("\n")) if line] or [""]
    context.update(heading=heading, paragraphs=paragraphs)
    return Rendered(
        subject=_render(templates, f"mail/{mail}.subject.txt", context),
        text=_render(templates, f"mail/{mail}.txt", context),
        html=_render(templates, f"mail/{mail}.html", context),
    )


def _render(templates: Environment, name: str, context: dict[str, object]) -> str:
    try:
        return templates.get_template(name).render(context)
    except Exception as error:  # an operator's template can raise anything
        raise DibsError(explain_failure(name, error)) from error
