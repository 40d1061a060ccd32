"""Constructive-interference symbol-level precoding for GNU Radio."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the array API works without GNU Radio.
_HOMES = {
    "Precoder": "precoding.precoder",
    "register_method": "precoding.methods",
    "load_csi": "csi.history",
    "CsiPublisher": "csi.publisher",
    "psk_points": "coding.constellations",
    "qam_points": "coding.constellations",
    "precoder_cc": "blocks.precoder",
    "csi_publisher_c": "blocks.csi_publisher",
    "mimo_channel_cc": "blocks.mimo_channel",
    "bit_source_b": "blocks.bit_source",
    "ber_meter_c": "blocks.ber_meter",
    "transmitter_c": "blocks.transmitter",
    "receiver_c": "blocks.receiver",
    "usrp_transmitter": "flowgraphs.usrp_transmitter",
    "simulated_link": "blocks.simulated_link",
    "qt_monitor": "blocks.qt_monitor",
    "with_vector_ports": "flowgraphs.vector_ports",
}
__all__ = [name for name in _HOMES if name != "qt_monitor"]  # `import *` must not need Qt


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
