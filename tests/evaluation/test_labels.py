import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.errors import InputError
from mcpsearch.evaluation.labels import Label, read_labels, read_split

CLEAN = "file,split,meter,beats,tempo\nsub/café.mid,test,3/4,sub/a.beats,90.5\nb.mid,train,,,\n"


@pytest.fixture
def save(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "café.mid").touch()

    def write(content):
        path = tmp_path / "labels.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace("90.5", "90,5"),
        "My labels, by file,,,\n,,,,\n" + CLEAN + ",,,,\n\nTotal,,,,90.5\n",
        CLEAN + "# a comment\n" + CLEAN.splitlines()[0],
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("sub/", "sub\\"),
        CLEAN.replace("file,split,meter", "File Name,SPLIT,Time signature"),
        CLEAN.replace("test", "Test").replace(",,,", ",N/A,-,"),
        unicodedata.normalize("NFD", CLEAN),
        *(CLEAN.replace("3/4", meter) for meter in ("'3/4", '="3/4"', "3 / 4", "waltz", "¾")),
    ],
)
def test_however_it_was_saved(save, tmp_path, content):
    assert read_labels(save(content)) == [
        Label(tmp_path / "sub/café.mid", "3/4", tmp_path / "sub/a.beats", 90.5, None, "test"),
        Label(tmp_path / "b.mid", split="train"),
    ]


@pytest.mark.parametrize("code_page", ["cp1251", "cp932"])
def test_the_files_on_disk_settle_the_code_page(save, tmp_path, code_page):
    (tmp_path / "Вальс.mid").touch()
    (label,) = read_labels(save("file,meter\nВальс.mid,3/4".encode(code_page)))
    assert label.path.name == "Вальс.mid"


@pytest.mark.parametrize(
    "date", ["4-Mar", "03. Apr", "Mar-04", "3/4/2024", "2024-03-04 00:00:00", "04.03.24", "45355"]
)
def test_a_meter_turned_into_a_date(save, date):
    with pytest.raises(InputError, match="line 2: .*spreadsheet turned into a date"):
        read_labels(save(CLEAN.replace("3/4", date)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("file,meter\n", "no row"),
        ("file,meter,metre\n", "two columns"),
        (b"PK\x03\x04", "save it as CSV"),
        (CLEAN.replace("3/4", "0.75"), "into a number"),
        (CLEAN.replace("3/4", "3/5"), "line 2: '3/5' is not a time signature"),
        (CLEAN.replace("90.5", "fast"), "tempo 'fast'"),
        (CLEAN.replace("90.5", "90,5"), "more cells"),
        (CLEAN.replace("sub/café.mid", ""), "names no file"),
        (CLEAN.replace("sub/café", '"café'), "never closed"),
    ],
)
def test_a_bad_file_names_the_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_labels(save(content))


def test_splits(save):
    path = save(CLEAN)
    assert [label.path.name for label in read_labels(path, "train")] == ["b.mid"]
    assert read_split(path, None, usual="test") == ("test", read_labels(path, "test"))
    assert read_split(path, "all", usual="test") == ("all", read_labels(path))
    assert read_split(path, None, usual="dev")[0] == "all"
    with pytest.raises(InputError, match="it has test, train"):
        read_labels(path, "dev")


@given(st.integers(0, len(CLEAN)), st.binary(max_size=8))
def test_damage_gives_rows_or_a_clear_error(tmp_path_factory, at, junk):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes(CLEAN.encode()[:at] + junk + CLEAN.encode()[at:])
    with suppress(InputError):
        assert all(label.path.is_absolute() for label in read_labels(path))
