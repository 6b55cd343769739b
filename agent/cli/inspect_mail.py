"""`dibs inspect-mail`: how the daemon would read a message."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from agent.mail.reading import Vocabulary

_LABELS = {
    "error": "Unreadable",
    "kind": "Kind",
    "decision": "Decision",
    "why": "Why",
    "sender": "From",
    "subject": "Subject",
    "references": "References",
    "diagnosis": "Diagnosis",
    "failed_recipients": "Failed for",
    "text": "Text",
}
_VALUE_COLUMN = 14


def inspect_mail(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Raw messages, such as .eml files.", readable=False),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON line for each.")] = False,
    vocabularies: Annotated[
        list[Path] | None,
        typer.Option("--vocabulary", metavar="FILE", help="More phrases; may be repeated."),
    ] = None,
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The sender's name in the directory.")
    ] = "",
) -> None:
    """Show how Dibs reads a message: its kind, the typed text and the decision."""
    from agent.mail.reading import load_vocabulary

    vocabulary = load_vocabulary(vocabularies or ())
    all_read = True
    for path in files:
        found = _inspect(path, vocabulary, name)
        all_read &= "error" not in found
        typer.echo(json.dumps(found) if as_json else _describe(found))
    if not all_read:
        raise typer.Exit(1)


def _inspect(path: Path, vocabulary: "Vocabulary", name: str) -> dict[str, Any]:
    from agent.mail.reading import MAX_BYTES, Unreadable, read_mail

    try:
        with path.open("rb") as file:
            reading = read_mail(file.read(MAX_BYTES + 1), vocabulary, lambda _: name)
        return {"file": str(path), **asdict(reading)}
    except OSError as error:
        reason = f"{error.strerror}; give the path of a saved message"
    except Unreadable as error:
        reason = f"{error.reason}, so the daemon would set it aside"
    typer.echo(_harmless(f"Cannot read {path}: {reason}."), err=True)
    return {"file": str(path), "kind": None, "text": "", "decision": None, "error": reason}


def _describe(found: dict[str, Any]) -> str:
    if found.get("references") == ():
        found = found | {"references": "none, so it belongs to no offer"}
    lines = [_harmless(found["file"])]
    for key, label in _LABELS.items():
        if value := found.get(key):
            first, *more = value if isinstance(value, tuple) else value.split("\n")
            lines.append(f"  {label}".ljust(_VALUE_COLUMN) + _harmless(first))
            lines += [(" " * _VALUE_COLUMN + _harmless(line)).rstrip() for line in more]
    return "\n".join(lines) + "\n"


def _harmless(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
