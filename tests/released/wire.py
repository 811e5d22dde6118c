"""Changes numbers in a stored protobuf message, and leaves every other byte as it is."""

from collections.abc import Callable, Iterator, Mapping

VARINT, BYTES = 0, 2
Fields = dict[int, int | bytes]


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value |= (data[at] & 0x7f) << shift
        at, shift = at + 1, shift + 7
    return value | data[at] << shift, at + 1


def varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7f | 0x80]) + varint(value >> 7)


def fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    at = 0
    while at < len(message):
        tag, at = read_varint(message, at)
        assert tag & 7 in (VARINT, BYTES)
        value, at = read_varint(message, at)
        if tag & 7 == VARINT:
            yield tag >> 3, value
        else:
            yield tag >> 3, message[at:at + value]
            at += value


def field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return varint(number << 3 | VARINT) + varint(value)
    return varint(number << 3 | BYTES) + varint(len(value)) + value


def replace(message: bytes, values: Mapping[int, int]) -> bytes:
    """A field that the message lacks is not added."""
    return b"".join(field(number, values.get(number, value)) for number, value in fields(message))


def replace_in_entries(log: bytes, values_for: Callable[[Fields], Mapping[int, int]]) -> bytes:
    """The same for each message within a log."""
    return b"".join(field(number, value if isinstance(value, int)
                          else replace(value, values_for(dict(fields(value)))))
                    for number, value in fields(log))
