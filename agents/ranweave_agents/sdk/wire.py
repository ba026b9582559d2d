"""Protobuf's framing, for joining parts that are serialized already.

A packed column of fixed-width numbers is an array's own bytes. Filling the generated classes
instead costs a Python object for each element.
"""


def field(number: int, payload: bytes) -> bytes:
    """A length-delimited field, numbered under 16: a message, or a packed column."""
    head, length = [number << 3 | 2], len(payload)
    while length >= 0x80:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    head.append(length)
    return bytes(head) + payload
