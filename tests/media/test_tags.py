import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.media.audio.tags import mend_text, tidy_tags


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Björk", "utf-8"), ("Björk", "latin-1"), ("Ça ira, à côté", "latin-1"),
        ("Coração", "latin-1"), ("Hyvää yötä", "latin-1"), ("Don’t “stop”", "cp1252"),
        ("Größe", "latin-1"), ("© 1997 ¿Qué?", "latin-1"), ("Þú ert það", "latin-1"),
        ("Кино - Звезда", "cp1251"), ("ДДТ", "cp1251"), ("さくら さくら", "cp932"),
        ("荒城の月", "cp932"), ("東京事変", "cp932"), ("さくら", "euc_jp"), ("아리랑", "euc_kr"),
        ("月亮代表我的心", "gb2312"), ("周杰伦", "gb2312"), ("月亮代表我的心", "big5"),
    ],
)  # fmt: skip
def test_legacy_encodings_are_mended_however_they_arrive(text, encoding):
    raw = text.encode(encoding)
    assert mend_text(raw) == mend_text(raw.decode("latin-1")) == mend_text(text) == text


@given(st.binary(max_size=30))
def test_any_bytes_give_text_that_can_be_stored(raw):
    for value in (raw, raw.decode("utf-8", "surrogateescape")):
        assert b"\0" not in mend_text(value).encode("utf-8")


def test_names_are_lower_case_and_clutter_is_dropped():
    pairs = [("TITLE", ""), ("Title", " A\0"), ("title", "B"), ("Author", "C"), ("encoder", "D")]
    assert tidy_tags(pairs) == {"title": "A", "artist": "C"}
