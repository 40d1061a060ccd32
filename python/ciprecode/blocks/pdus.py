"""What the blocks put into PDUs, and take out of them."""

import json
from typing import Any

import numpy as np
import pmt

from ..common.figures import as_dict
from ..mac.source import PacketSource
from ..monitor.metrics import LinkFigures

_USER = pmt.intern("user")


def packet_pdu(data: bytes, user: int) -> Any:
    return pmt.cons(pmt.dict_add(pmt.make_dict(), _USER, pmt.from_long(user)), _vector(data))


def json_pdu(figures: LinkFigures) -> Any:
    """Packs figures as bytes of JSON, because GNU Radio never frees a text in a message."""
    return pmt.cons(pmt.PMT_NIL, _vector(json.dumps(as_dict(figures)).encode()))


def bytes_of(message: Any) -> bytes | None:
    vector = _contents(message)
    return bytes(pmt.u8vector_elements(vector)) if pmt.is_u8vector(vector) else None


def complex_values_of(message: Any) -> np.ndarray | None:
    """Returns a PDU's values. Before GNU Radio 3.10.5, its serial form would swap re and im."""
    vector = _contents(message)
    if pmt.is_c32vector(vector):
        return np.array(pmt.c32vector_elements(vector), np.complex64)
    if pmt.is_c64vector(vector):
        with np.errstate(all="ignore"):  # an infinity is dealt with as a bad matrix
            return np.array(pmt.c64vector_elements(vector)).astype(np.complex64)
    return None


def user_of(message: Any) -> Any:
    """Returns the user that a PDU's metadata names, or else 0."""
    facts = pmt.to_python(pmt.car(message)) if pmt.is_pair(message) else None
    return facts.get("user", 0) if isinstance(facts, dict) else 0


def queue(source: PacketSource, user: int, message: Any) -> None:
    """Queues a PDU for a user. Its sender cannot be made to wait, so a refusal is counted."""
    cause = "it holds no bytes; send a u8 vector"
    try:
        if (data := bytes_of(message)) is not None:
            if source.send(user, data):
                return
            cause = "the queue is full; slow the sender"
    except ValueError as error:
        cause = str(error)
    source.refuse(user, f"{cause} (a PDU for user {user} was dropped)")


def _contents(message: Any) -> Any:
    return pmt.cdr(message) if pmt.is_pair(message) else message


def _vector(data: bytes) -> Any:
    return pmt.init_u8vector(len(data), list(data))
