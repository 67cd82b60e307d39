"""Tags under lower-case names, with legacy encodings mended."""

import re
from collections.abc import Iterable

_MAX_LENGTH = 1000
_MAX_TAGS = 64
_ALIASES = {
    "author": "artist", "albumartist": "album_artist", "album artist": "album_artist",
    "tracknumber": "track", "discnumber": "disc", "year": "date", "wm/year": "date", "tbpm": "bpm",
}  # fmt: skip
# What encoders and players leave for themselves, which would only clutter a search for text.
_TECHNICAL = re.compile(
    r"encoder|encoded_by|handler_name|vendor_id|m(ajor_brand|inor_version)|compatible_brands"
    r"|itun.*|id3v2_priv.*|metadata_block_picture|coverart.*|duration|creation_time|language"
    r"|replaygain_.*|r128_.*|wmfsdk.*|isvbr|acoustid_fingerprint"
)
_CYRILLIC_WORD = re.compile("[\u0400-\u045f]+")
_RUSSIAN_OR_UKRAINIAN = re.compile("[\0-\x7fА-яЁёІіЇїЄєҐґ«»№–—…’©]+")
_KANA = re.compile("[\u3041-\u30ff]")


def tidy_tags(pairs: Iterable[tuple[str, str | bytes]]) -> dict[str, str]:
    """The first value that is not empty for each name."""
    tags: dict[str, str] = {}
    for raw_name, value in pairs:
        name = mend_text(raw_name).lower()
        name = _ALIASES.get(name, name)
        if name and name not in tags and not _TECHNICAL.fullmatch(name) and len(tags) < _MAX_TAGS:
            text = mend_text(value)[:_MAX_LENGTH]
            if text:
                tags[name] = text
    return tags


def mend_text(text: str | bytes) -> str:
    """Decode bytes of unknown encoding, or a string into which they were read as Latin-1.

    Bytes that were not UTF-8 may also come as surrogate escapes.
    """
    if isinstance(text, bytes):
        text = _decode(text)
    elif re.search("[\udc80-\udcff]", text):
        text = _decode(text.encode("utf-8", "surrogateescape"))
    elif max(text, default="") <= "\xff":
        text = _decode(text.encode("latin-1"))
    return text.replace("\0", " ").strip(" \t\r\n\ufeff")


def _decode(raw: bytes) -> str:
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff") and (text := _attempt(raw, "utf-16")):
        return text
    if text := _attempt(raw, "utf-8"):
        return text
    # Western accents stand alone among ASCII letters; other scripts come in runs of high bytes.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}|(?:[\xa4-\xc6].){3}", raw):
        for guess in (_cyrillic, _japanese, _korean, _chinese):
            if text := guess(raw):
                return text
    return _attempt(raw, "cp1252") or raw.decode("latin-1")


def _attempt(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _cyrillic(raw: bytes) -> str:
    text = _attempt(raw, "cp1251")
    words = _CYRILLIC_WORD.findall(text)
    letters = sum(map(len, words))
    mixes_scripts = re.search("[A-Za-z][\u0400-\u045f]|[\u0400-\u045f][A-Za-z]", text)
    is_cased = all(word.isupper() or word[1:] == word[1:].lower() for word in words)
    is_common = _RUSSIAN_OR_UKRAINIAN.fullmatch(text)
    return text if letters > 2 and is_cased and is_common and not mixes_scripts else ""


def _japanese(raw: bytes) -> str:
    text = _attempt(raw, "cp932")
    is_kanji = re.fullmatch(rb"(?:[\0-\x7f]|[\x81\x88-\x98].)+", raw, re.DOTALL)
    if _KANA.search(text) or (is_kanji and not re.search("[a-z][^\0-\x7f]", text)):
        return text
    text = _attempt(raw, "euc_jp")
    return text if len(_KANA.findall(text)) > 1 and not re.search(rb"[\xa4\xa5][ -~]", raw) else ""


def _korean(raw: bytes) -> str:
    # Hangul fills only the first half of the rows that common Chinese characters fill.
    text = _attempt(raw, "euc_kr")
    wide = re.sub("[\0-\x7f]", "", text)
    return text if re.fullmatch("[\uac00-\ud7a3]{3,}", wide) else ""


def _chinese(raw: bytes) -> str:
    if re.fullmatch(rb"(?:[\0-\x7f]|[\xa1\xa3\xb0-\xf7][\xa1-\xfe])+", raw):
        return _attempt(raw, "gb2312")
    if re.fullmatch(rb"(?:[ -@]|[\xa1-\xc6].)+", raw, re.DOTALL):
        return _attempt(raw, "big5")
    return ""
