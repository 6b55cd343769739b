"""`dibs run`."""

from agent.cli.common import ConfigOption


def run(config: ConfigOption = None) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C. SIGHUP reloads the configuration."""
    import uvloop

    from agent.config.load import load_config
    from agent.config.locate import find_config
    from agent.daemon import serve

    uvloop.run(serve(load_config(find_config(config))))
