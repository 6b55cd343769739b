import codecs

import pytest

from agent.errors import DibsError
from agent.files.text import read_text

TEXT = "name,city\nZoë O’Neil,Zürich\n«\u00a0René\u00a0» et «\u00a0café\u00a0»,Malmö €\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end):
    (path := tmp_path / "file").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_joined_files_lose_every_byte_order_mark(tmp_path):
    (path := tmp_path / "file").write_bytes(b"%sa\n%sb\n" % ((codecs.BOM_UTF8,) * 2))
    assert read_text(path) == "a\nb\n"


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        ("a\nZoë\n".encode() + "René".encode("cp1252"), "line 3: This is not valid UTF-8"),
        ("a\nИван".encode("cp1251"), "line 2: .* another encoding. Save it as UTF-8"),
        ("a\n王小明".encode("gbk"), "line 2: .* another encoding"),
        ("a\nb".encode("utf-16")[:-1], "line 2: This is not valid UTF-16"),
        (b"PK\x03\x04sheet", "is a workbook"),
        (b"some text with a \0 in it", "is not a text file"),
    ],
)
def test_what_would_be_garbled_is_refused(tmp_path, raw, message):
    (path := tmp_path / "file").write_bytes(raw)
    with pytest.raises(DibsError, match=message):
        read_text(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DibsError, match=r"Cannot read .*gone: No such file"):
        read_text(tmp_path / "gone")
