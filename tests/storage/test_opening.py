"""The schema, and the databases that Dibs refuses."""

import resource
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import Column, Integer, MetaData, Table, text

from storage import settings
from storage.errors import CannotOpen
from storage.opening import open_database
from storage.tables import metadata


@pytest.fixture
def file(tmp_path):
    return tmp_path / "dibs.sqlite3"


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.real)])
def url(request, file):
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{file}"


async def on(url, query, *args):
    database = await open_database(url)
    try:
        return await database.write(query, *args)
    finally:
        await database.close()


def differences(connection, declared):
    context = MigrationContext.configure(connection, opts={"compare_server_default": True})
    return compare_metadata(context, declared)


def index_definitions(connection):
    """Alembic does not compare the conditions of partial indexes."""
    query = {
        "sqlite": "SELECT name, sql FROM sqlite_master WHERE type = 'index'",
        "postgresql": "SELECT indexname, indexdef FROM pg_indexes WHERE schemaname = 'public'",
    }
    return dict(connection.execute(text(query[connection.dialect.name])).all())


def remade_as_declared(connection):
    metadata.drop_all(connection)
    metadata.create_all(connection)
    return index_definitions(connection)


async def test_the_migrations_produce_the_declared_schema(url):
    assert await on(url, differences, metadata) == []
    assert await on(url, index_definitions) == await on(url, remade_as_declared)


async def test_the_comparison_notices_a_column_without_a_migration(url):
    changed = MetaData()
    for table in metadata.sorted_tables:
        table.to_metadata(changed)
    Table("items", changed, Column("colour", Integer), extend_existing=True)
    assert [change[0] for change in await on(url, differences, changed)] == ["add_column"]


async def test_a_newer_releases_database_is_refused(url):
    await on(url, lambda c: c.execute(text("UPDATE alembic_version SET version_num = '9999'")))
    with pytest.raises(CannotOpen, match=r"newer release of Dibs \(schema 9999\)\. Upgrade"):
        await open_database(url)


async def test_a_second_daemon_is_refused_under_any_name_until_the_first_ends(file):
    alias = file.with_name("alias")
    alias.symlink_to(file)
    first = await open_database(f"sqlite:///{file}")
    for path in (file, alias):
        with pytest.raises(CannotOpen, match=r"Another Dibs \(process \d+\) is using .* Stop it"):
            await open_database(f"sqlite:///{path}")
    await first.write(settings.put, "greeting", "hello")
    await first.close()
    assert await on(f"sqlite:///{alias}", settings.get, "greeting") == "hello"


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"name,email\n" * 100, lambda whole: whole[:5_000]],
    ids=["not SQLite", "cut short"],
)
async def test_a_corrupt_file_is_refused_and_left_as_it_is(file, damage):
    await on(f"sqlite:///{file}", settings.put, "greeting", "hello")
    damaged = damage(file.read_bytes())
    file.write_bytes(damaged)
    with pytest.raises(CannotOpen, match=r"Cannot use .*dibs\.sqlite3: .* restore a backup"):
        await open_database(f"sqlite:///{file}")
    assert file.read_bytes() == damaged


@pytest.mark.parametrize("table", ["items", "orders", "alembic_version"])
async def test_another_programs_file_is_refused_and_keeps_its_tables(file, table):
    with closing(sqlite3.connect(file)) as other:
        other.execute(f"CREATE TABLE {table} (version_num)")
    with pytest.raises(CannotOpen, match="another program's tables"):
        await open_database(f"sqlite:///{file}")
    with closing(sqlite3.connect(file)) as other:
        assert other.execute("SELECT sql FROM sqlite_master").fetchall() == [
            (f"CREATE TABLE {table} (version_num)",)
        ]


async def test_a_full_disk_is_named_at_start_and_leaves_the_database_free(file):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(CannotOpen, match="Check the file and its disk"):
            await open_database(f"sqlite:///{file}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert await on(f"sqlite:///{file}", settings.get, "name") is None
