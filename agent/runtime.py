"""What the web and mail sides share in a running daemon."""

from dataclasses import dataclass

from jinja2 import Environment

from agent.clock import Clock
from agent.config.model import Config
from agent.engine.engine import Engine
from agent.links import Links
from storage.database import Database


@dataclass
class Runtime:
    """A reload replaces the configuration, links and templates: read them afresh."""

    engine: Engine
    links: Links
    templates: Environment

    @property
    def config(self) -> Config:
        return self.engine.config

    @property
    def clock(self) -> Clock:
        return self.engine.clock

    @property
    def database(self) -> Database:
        return self.engine.database
