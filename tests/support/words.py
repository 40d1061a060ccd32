"""The bytes of a word in plain Python, as docs/packets.md lays them out."""

import struct

RESENT = 0x8000


def split(octets, size):
    return [octets[at : at + size] for at in range(0, len(octets), size)]


def fragments_in(word):
    """Returns each fragment's number bits, packet size, offset, bytes and receiver or None."""
    found, at = [], 3
    while at + 7 < len(word) and word[at]:
        length, number, size, offset = struct.unpack_from("<BHHH", word, at)
        receiver = struct.unpack_from("<H", word, at + 7)[0] if number & RESENT else None
        at += 7 + 2 * (receiver is not None) + length
        found.append((number % RESENT, size, offset, word[at - length : at], receiver))
    assert at <= len(word)
    return found
