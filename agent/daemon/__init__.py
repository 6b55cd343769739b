"""The running process: its parts, their start and stop, signals and logs."""

from agent.daemon.daemon import Daemon
from agent.daemon.process import serve

__all__ = ["Daemon", "serve"]
