"""The settings of a radio. Each is the parameter of the same name in `usrp_transmitter`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common import checks

SOURCE_BUFFER_SAMPLES = 2**18  # a receiver works a frame at a time, and reads nothing meanwhile
_USB_SEND_FRAMES = 128  # of 8 KiB each, which Linux's limit for USB memory allows many times over


@dataclass(frozen=True)
class RadioSettings:
    frequency: float
    sample_rate: float = 1e6
    device_args: str = ""
    subdev: str = ""
    gain: float | Sequence[float] = 0.0  # one for all channels, or one for each
    antenna: str = ""
    clock_source: str = ""  # empty takes that of the device arguments, or else the device's own
    time_source: str = ""
    lo_offset: float | None = None  # None chooses one

    def __post_init__(self) -> None:
        checks.number("frequency", self.frequency, least=0)
        checks.number("sample_rate", self.sample_rate, least=1)
        if self.lo_offset is not None:
            checks.number("lo_offset", self.lo_offset)

    def argument(self, name: str) -> str:
        pairs = (pair.partition("=") for pair in self.device_args.split(","))
        return next((value.strip() for key, _, value in pairs if key.strip() == name), "")

    @property
    def sink_args(self) -> str:
        """The device's arguments. One on USB, as a B210 is, gets more buffers than UHD's 16."""
        if self.argument("num_send_frames") or re.search(r"addr|resource", self.device_args):
            return self.device_args
        return ",".join(filter(None, [self.device_args, f"num_send_frames={_USB_SEND_FRAMES}"]))

    def shared_among(self, devices: list[str], channels: int) -> list[tuple["RadioSettings", int]]:
        """Spreads the channels evenly over the devices. Returns each one's settings and count."""
        if len(devices) > channels:
            raise checks.SettingError(
                f"there are {len(devices)} devices for {channels} users; name those in use with "
                "--device-args"
            )
        parts = np.array_split(gains_for(self.gain, channels), len(devices))
        return [
            (replace(self, device_args=device, gain=own.tolist()), len(own))
            for device, own in zip(devices, parts, strict=True)
        ]


def gains_for(gain: float | Sequence[float], channels: int) -> list[float]:
    gains = [checks.number("gain", value) for value in np.atleast_1d(gain).tolist()]
    if len(gains) not in (1, channels):
        raise checks.SettingError(
            f"there are {len(gains)} gains for {channels} channels; give 1 or {channels}"
        )
    return gains * (channels // len(gains))
