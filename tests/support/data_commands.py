"""Running `dibs backup` and `dibs copy-database` beside a World, and comparing databases."""

import asyncio

from sqlalchemy import select

from storage.opening import open_database
from storage.tables import metadata
from tests.support.process import as_toml


async def run_beside(dibs, command, *arguments, **options):
    config = dibs.folder / "dibs.toml"
    config.write_text(as_toml(dibs.data))
    await asyncio.to_thread(command, *arguments, config=config, **options)


async def contents(url):
    def every_row(connection):
        tables = metadata.tables.items()
        return {name: set(connection.execute(select(table))) for name, table in tables}

    database = await open_database(url, own=False)
    try:
        return await database.read(every_row)
    finally:
        await database.close()
