"""Find the ID3v2 and APEv2 tags that some programs put in front of any kind of file."""

import re
from typing import BinaryIO

ID3_HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
APE_MARK, APE_EDGE_SIZE = b"APETAGEX", 32
_ID3_HAS_FOOTER = 0x10
_MAX_TAGS = 64
_MAX_PADDING = 2**20
# After stray zeros, the containers whose own first bytes are never zero.
_PADDING = re.compile(rb"\0++(?=ID3|fLaC|OggS|RIFF|FORM|MThd|MAC |wvpk|\xff[\xe0-\xff])")


def find_tags(file: BinaryIO) -> list[int]:
    """The byte at which each tag begins, and last the one at which the content does."""
    starts = [0]
    while len(starts) <= _MAX_TAGS:
        file.seek(starts[-1])
        size = tag_size(file.read(APE_EDGE_SIZE))
        if not size:
            break
        file.seek(starts[-1] + size)
        if file.read(1) == b"\0" and (padding := _PADDING.match(b"\0" + file.read(_MAX_PADDING))):
            size += padding.end()
        starts.append(starts[-1] + size)
    return starts


def skip_tags(file: BinaryIO) -> int:
    return find_tags(file)[-1]


def tag_size(head: bytes) -> int:
    """The bytes in the tag that begins so, or 0 if none does."""
    if ID3_HEADER.match(head):
        size = sum(byte << 7 * place for place, byte in enumerate(head[9:5:-1]))
        return size + (20 if head[3] == 4 and head[5] & _ID3_HAS_FOOTER else 10)
    if head.startswith(APE_MARK):
        return APE_EDGE_SIZE + int.from_bytes(head[12:16], "little")
    return 0
