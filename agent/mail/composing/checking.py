"""Finding the faults of an operator's mail templates before a real mail meets them."""

from collections.abc import Iterator
from datetime import UTC
from difflib import get_close_matches
from pathlib import Path
from typing import get_args, get_type_hints

from jinja2 import meta, nodes
from msgspec import Struct

from agent.errors import DibsError
from agent.files.wording import suggestion
from agent.links import Links
from agent.mail.composing.facts import Setting, variables_for
from agent.mail.composing.rendering import Rendered, render
from agent.mail.composing.samples import DIRECTORY, Sample, sample_mails
from agent.mail.composing.variables import Variables
from agent.templating import Templates, load_templates

_URL = "https://dibs.example.org"
_LISTED = "See docs/templates.md for the variables."


def checked_templates(overrides: Path | None) -> Templates:
    templates = load_templates(overrides)
    check_templates(templates)
    return templates


def check_templates(templates: Templates) -> None:
    """Raises DibsError, naming the file and line, if an override would keep a mail from going."""
    names = [name for name in templates.overrides if name.startswith("mail/")]
    if not names:
        return
    for name in names:
        _check_names(templates, name)
    for _ in render_samples(templates):
        pass


def render_samples(templates: Templates) -> Iterator[tuple[Sample, Rendered]]:
    """Each sample twice: with a mailbox that is read, and without."""
    links = Links(_URL, ["sample"])
    for sample in sample_mails():
        for reads_replies in (True, False):
            setting = Setting(
                now=sample.at,
                zone=UTC,
                directory=DIRECTORY,
                links=links,
                public_url=_URL,
                reply_address="dibs@example.org",
                reads_replies=reads_replies,
            )
            variables = variables_for(sample.notice, sample.item, setting)
            yield sample, render(templates, sample.notice.mail, variables)


def _check_names(templates: Templates, name: str) -> None:
    """This also sees a branch that no sample takes, such as one for a certain workflow."""
    tree = templates.parse(templates.overrides[name])
    for line, fault in _unknown_names(tree):
        raise DibsError(f"{templates.folder}/{name}, line {line}: {fault}")


def _unknown_names(tree: nodes.Template) -> Iterator[tuple[int, str]]:
    given, known = meta.find_undeclared_variables(tree), Variables.__struct_fields__
    assigned = {node.name for node in tree.find_all(nodes.Name) if node.ctx != "load"}
    for node in tree.find_all(nodes.Name):
        # Another file may set a name, so only a near miss of one of ours is surely wrong.
        is_unknown = node.name in given and node.name not in (*known, *assigned)
        if is_unknown and (match := get_close_matches(node.name, known, n=1, cutoff=0.85)):
            yield node.lineno, f"{node.name!r} is undefined. Did you mean {match[0]!r}?"
    for access in tree.find_all(nodes.Getattr):
        owner = access.node.name if isinstance(access.node, nodes.Name) else ""
        attributes = _attributes(owner) if owner in given - assigned else ()
        if attributes and access.attr not in attributes:
            advice = suggestion(access.attr, attributes, _LISTED)
            yield access.lineno, f"{owner} has no {access.attr!r}. {advice}"


def _attributes(variable: str) -> tuple[str, ...]:
    hint = get_type_hints(Variables).get(variable)
    kind = next(iter(get_args(hint)), hint)
    return kind.__struct_fields__ if isinstance(kind, type) and issubclass(kind, Struct) else ()
