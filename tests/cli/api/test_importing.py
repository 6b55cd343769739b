from agent.core import limits


async def test_a_spreadsheets_file_is_imported_once_however_often_it_is_sent(dibs, cli):
    rows = "Title;Key;To;Expires\r\nGröße;a;MARY;14.07.2030\r\nSecond;b;;\r\n"
    (dibs.folder / "items.csv").write_text(rows, encoding="utf-16", newline="")
    assert await cli("import items.csv --workflow queued") == "Created 2 items.\n"
    first, second = await dibs.item(1), await dibs.item(2)
    assert (first["title"], first["expires_at"]) == ("Größe", "2030-07-13T22:00:00Z")
    assert (first["workflow"], second["workflow"]) == (None, "queued")
    assert await cli.json("import items.csv --to tom") == {
        "ids": [1, 2],
        "created": 0,
        "existing": 2,
    }


async def test_a_refused_last_row_of_a_long_file_is_named_and_nothing_is_created(dibs, cli):
    rows = ['{"title": "x", "workflow": "queued"}'] * (limits.BATCH_ITEMS + 1)
    rows += ["", '{"title": "x", "workflow": "queued", "peer_review": true}']
    (dibs.folder / "items.jsonl").write_text("\n".join(rows))
    error = await cli.error("import items.jsonl")
    assert "Importing 1,002 items" in error
    assert "items.jsonl, line 1003: Only an action" in error
    assert await cli.json("list --all") == []


async def test_several_refused_rows_are_named_at_once(dibs, cli):
    (dibs.folder / "items.csv").write_text("title,to\na,mray\nb,tom\nc,jhon\n")
    error = await cli.error("import items.csv")
    assert "line 2: to: There is no user or group named 'mray'. Did you mean 'mary'?" in error
    assert "line 4: to: " in error


async def test_a_file_past_the_limit_is_refused_with_the_fix(dibs, cli, monkeypatch):
    monkeypatch.setattr(limits, "IMPORT_ITEMS", 1)
    (dibs.folder / "items.csv").write_text("title,to\na,tom\nb,tom\n")
    assert "Split the file" in await cli.error("import items.csv")
    monkeypatch.setattr(limits, "IMPORT_BYTES", 2**20)
    (dibs.folder / "items.jsonl").write_text(f'{{"title": "a", "body": "{"x" * 2**20}"}}')
    assert "more than 1 MiB" in await cli.error("import items.jsonl")
