import pytest

from mcpsearch.errors import InputError
from mcpsearch.media.beats import read_beats

CLEAN = "0.5\t3\n1.25\t1\n2.0\t2\n"


def read(folder, text, encoding="utf-8"):
    (folder / "a.beats").write_bytes(text.encode(encoding))
    return read_beats(folder / "a.beats")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        *(CLEAN.replace("\t", separator) for separator in (" ", ",", ", ", ";")),
        CLEAN.replace(".", ",").replace("\n", "\r\n"),
        "# by ear\ntime\tposition\n\n" + CLEAN,
        '"0,5",3\n"1,25",1\n"2,0",2',
        "2.0\t2\n" + CLEAN,
        "5e-1\t0.50\t3\n1.25\t1.250\t1\n2\t2.0\t2\n",
        "0.5\t0.5\t3\n1.25\t1.25\t1\n2\t2\t2\n",
        "0\t2\t3/4\n0.5\t0.5\t0.3\n\\\t99\t200\n1.25\t1.25\t1.1\n2\t2\t1.2\n",
        "5.0e-01 3.0e+00 # tapped\n1.25e+00 1.0e+00\n2.0e+00 2.0e+00\n",
        '0.5,"1.3"\n1.25,"2.1"\n2,"2.2"\n',
    ],
)
def test_however_it_was_saved(tmp_path, text, encoding):
    beats = read(tmp_path, text, encoding)
    assert (beats.times.tolist(), beats.positions.tolist()) == ([0.5, 1.25, 2], [3, 1, 2])
    assert beats.downbeats.tolist() == [1.25]


@pytest.mark.parametrize("text", ["0.5\n1.25\n", "0,5\n1,25\n"])
def test_times_alone(tmp_path, text):
    beats = read(tmp_path, text)
    assert (beats.times.tolist(), len(beats.downbeats)) == ([0.5, 1.25], 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no beats"),
        ("1 1\nnan 2", "line 2: 'nan'"),
        ("-1 1", "not a time"),
        ("1 x", "'x'"),
        ("NaN\t3\n1.5\t1", "line 1: 'NaN'"),
        ("0.5\t3\n\t1\n2.5\t2", "line 2: the time is missing"),
        ("1 1\r2 2\0\r", "line 2 holds a NUL"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
