"""Everything that is wrong with a file, reported together."""

from collections.abc import Sequence

from agent.errors import DibsError

_MOST_SHOWN = 50


class FileFaults(DibsError):
    """Each of `faults` is a line that names the place, the cause and the fix."""

    def __init__(self, faults: Sequence[str]) -> None:
        self.faults = tuple(map(_printable, faults))
        lines = list(self.faults[:_MOST_SHOWN])
        if len(faults) > _MOST_SHOWN:
            lines.append(f"… and {len(faults) - _MOST_SHOWN:,} more.")
        if len(faults) > 1:
            lines.insert(0, f"Found {len(faults):,} errors:")
        super().__init__("\n  ".join(lines))


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def sentence(cause: object) -> str:
    text = str(cause).strip()
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")
