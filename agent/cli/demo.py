"""`dibs demo`."""

from typing import Annotated

import typer

PortOption = Annotated[
    int,
    typer.Option(min=0, max=65_535, help="The page's port. If it is taken, a free one is used."),
]


def demo(port: PortOption = 8420) -> None:
    """Try Dibs in your browser, with a made-up team. No mail leaves this machine."""
    import uvloop

    from agent.demo.running import run_demo

    def announce(url: str) -> None:
        typer.echo(f"\nOpen {url} to see everyone's inbox.")
        typer.echo("Ctrl-C stops the demo, and removes all that it stored.\n")

    uvloop.run(run_demo(port, announce))
