"""The `rig` command, which writes a commented rig file to start from."""

import itertools
import json
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ..common import checks, outputs
from ..options.parser import Arguments, Parser
from ..options.rig_file import VERSION
from ..radio.soapy.drivers import DRIVERS
from ..waveforms.ofdm.layout import Layout
from ..waveforms.settings import WaveformSettings


class _Device(NamedTuple):
    channels: int
    rate: float  # a good one for its master clock, and low enough for a small host
    gains: tuple[int, int]  # to start with: of the transmitter and of the receivers
    address: str  # with a place for the device's number


DEVICES = {
    "b210": _Device(2, 1e6, (65, 45), "serial=SERIAL{}"),
    "x310": _Device(2, 1e6, (15, 15), "addr=192.168.10{}.2"),
    "n310": _Device(4, 625e3, (30, 30), "addr=192.168.{}0.2"),
    "x410": _Device(4, 960e3, (30, 30), "addr=192.168.{}0.2"),
}

_TEMPLATE = """\
# A gr-ciprecode rig. Use it as `ciprecode COMMAND --rig THIS_FILE`, with transmit, receive,
# rehearse or loopback. Each key is one of a command's options, and one that you type overrides it.
format_version = {version}  # written by gr-ciprecode {release}

# Each command takes from here what it has an option for.
[link]
users = {users}
antennas = {antennas}
waveform = "ofdm"
modulation = "auto"     # or a fixed one, such as "qpsk" or "16qam"
schedule = "fair"       # chooses who is served in each frame; "all" serves everyone at once
method = "ci-fast"
packets = true          # coded packets; test packets, unless a file or a UDP port is named
code_rate = "auto"      # or "1/2", "2/3", "3/4", "5/6"
backoff_db = "auto"     # or the dB by which the total power lies below full scale
frequency = "{frequency}"  # choose one that you may use
rate = "{rate}"          # samples a second, and a good rate for the {name}
frame_duration = "{frame_ms} ms"  # short ones keep the reports fresh, at more overhead
csi_address = "tcp://127.0.0.1:5555"  # where reports go; other hosts also need csi_keys

[transmit]
sink = "usrp"
device_args = {sender}  # as uhd_find_devices shows it
gain = {gains[0]}               # in dB
max_delay = "auto"      # or the seconds that a report may wait until it is used on the air
# tun = "ci0"           # carry the IP packets of this interface, in place of test packets
{sources}{addresses}
[receive]
source = "{source}"
device_args = {receivers}  # the users fill these devices' channels in order
user = {served}
gain = {gains[1]}               # in dB
# tun = "ci0"           # and hand them to this one
{notes}
# The simulated room, for `loopback`, `rehearse` and `air`.
[loopback]
snr_db = 30
delay_spread = "200 ns"
doppler_hz = 0
"""
_OWN_ADDRESSES = """\
# All X310s leave the factory with the same addresses. Connect one at a time, and give it its own:
# usrp_burn_mb_eeprom --args addr=192.168.10.2 --values ip-addr0=192.168.101.2
"""
_ONE_EACH = "# A process reaches only one of these radios, so run a command for each user:\n"
_COMMAND = "# ciprecode receive --rig THIS_FILE --user {} --device-args {}\n"
_SHARED = """\
clock_source = "external"  # several devices must share 10 MHz and a pulse per second
time_source = "external"
"""


def rig_text(model: str, antennas: int | None, users: int | None, cheap: str | None = None) -> str:
    """Returns the file. By default it has one device's antennas, and a user for each.

    `cheap` names the SoapySDR driver of the receivers, unless they are USRPs too.
    """
    name, device = model.upper(), DEVICES[model]
    antennas = device.channels if antennas is None else antennas
    users = antennas if users is None else users
    receivers, senders = (-(-count // device.channels) for count in checks.size(users, antennas))
    if senders > 1 and name == "B210":
        raise checks.SettingError(
            "B210s cannot transmit together; use 2 antennas, or another device"
        )
    addresses = [device.address.format(number + 1) for number in range(senders + receivers)]
    joined = ",".join(each.replace("=", f"{n}=") for n, each in enumerate(addresses[:senders]))
    listening, gains, frequency = addresses[senders:], device.gains, "2.45 GHz"
    served, notes = list(range(users)), ""
    if cheap:
        own = DRIVERS[cheap]
        listening = _cheap_receivers(cheap, users, addresses[:senders])
        gains, frequency = (gains[0], own.gain), own.frequency
        notes = textwrap.fill(f"{own.naming}.", 98, initial_indent="# ", subsequent_indent="# ")
        notes += "\n"
        if own.one_per_process and users > 1:
            notes += _ONE_EACH + "".join(_COMMAND.format(*n) for n in enumerate(listening))
            listening, served = listening[:1], served[:1]
    return _TEMPLATE.format(
        version=VERSION,
        release=__version__,
        name=name,
        users=users,
        antennas=antennas,
        rate=f"{device.rate / 1e6:g} MHz" if device.rate >= 1e6 else f"{device.rate / 1e3:g} kHz",
        frame_ms=_frame_milliseconds(users, antennas, device.rate),
        gains=gains,
        frequency=frequency,
        source="soapy" if cheap else "usrp",
        sender=json.dumps(joined if senders > 1 else addresses[0]),
        addresses=(_OWN_ADDRESSES if name == "X310" else ""),
        sources=(_SHARED if senders > 1 else ""),
        receivers=json.dumps(listening),
        served=served,
        notes=notes,
    )


def _frame_milliseconds(users: int, antennas: int, rate: float) -> int:
    """Returns 4, or more where the overhead would take over a fifth of such a frame."""
    usual = Layout(WaveformSettings(users, antennas, waveform="ofdm"))
    return max(4, round(1e3 * 5 * usual.payload.start * usual.period / rate))


def _cheap_receivers(driver: str, users: int, senders: list[str]) -> list[str]:
    """Returns each user's device arguments. A device on a network gets a subnet of its own."""
    # Most routers have 192.168.1.1, and a host reaches each USRP through that USRP's subnet.
    taken = "192.168.1.", *re.findall(r"192\.168\.\d+\.", ",".join(senders))
    names = map(DRIVERS[driver].address.format, itertools.count(1))
    free = (name for name in names if not any(net in name for net in taken))
    return [f"driver={driver},{name}" for name in itertools.islice(free, users)]


def configure(parser: Parser) -> None:
    parser.add_argument(
        "--device", choices=DEVICES, default="b210", help="the kind of USRP (default b210)"
    )
    parser.add_argument(
        "--receivers", choices=DRIVERS, help="a cheap radio for each user (default: USRPs)"
    )
    parser.add_argument(
        "--antennas", type=int, metavar="NT", help="transmit antennas (default: one device's)"
    )
    parser.add_argument(
        "--users", type=int, metavar="K", help="users to serve (default: one for each antenna)"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="where to write it (default: standard output)"
    )


def run(arguments: Arguments) -> int:
    text = rig_text(arguments.device, arguments.antennas, arguments.users, arguments.receivers)
    if not arguments.out:
        print(text, end="")
    else:
        with outputs.whole(arguments.out) as file:
            file.write(text.encode())
        print(f"Wrote {arguments.out}. For real radios, put in their addresses and your frequency.")
    return 0
