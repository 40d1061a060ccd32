"""The options for radios, and for the sockets beside them."""

from functools import partial
from typing import Any

from ..csi.wire.decoders import FORMATS
from ..rehearsal.messages import AIR_ADDRESS
from .link import add_seconds
from .parser import Idle, Parser
from .values import carrier_frequency, listed, number, positive

_NO_USRP = Idle("the radio is no USRP", lambda a: getattr(a, "source", "") == "soapy")


def add_radio(parser: Parser, no_radio: Idle, no_air: Idle, several: bool = False) -> Any:
    group = parser.add_argument_group("radio")
    add, for_usrp = partial(group.add_argument, idle=[no_radio]), [no_radio, _NO_USRP]
    add(
        "--device-args",
        "--args",
        action="append" if several else "store",
        default=None if several else "",
        metavar="ARGS",
        help="which device is opened, such as serial=31A0B2C or addr=192.168.10.2"
        + (
            ", or driver=rtlsdr,serial=1; repeat it for several, which share the users in order"
            if several
            else ""
        ),
    )
    group.add_argument(
        "--subdev",
        default="",
        help="which front ends of each device to use, such as 'A:0 B:0'",
        idle=for_usrp,
    )
    group.add_argument(
        "--frequency",
        "--freq",
        type=carrier_frequency,
        metavar="HZ",
        help="the carrier frequency, such as 2.45GHz",
        idle=[no_radio._replace(holds=lambda a: no_radio.holds(a) and not getattr(a, "out", None))],
    )
    group.add_argument(
        "--lo-offset",
        type=float,
        metavar="HZ",
        help="how far the local oscillator lies from the frequency; 0 for no offset "
        "(default: one sample rate, which puts its leakage out of band, if the device can)",
        idle=for_usrp,
    )
    group.add_argument(
        "--rate", type=positive, metavar="HZ", help="samples a second (default on the air: 1MHz)"
    )
    add(
        "--gain",
        type=listed(number),
        default=[0.0],
        metavar="DB[,DB...]",
        help="the gain in dB: one for all channels, or one for each (default 0)",
    )
    add("--antenna-port", default="", metavar="NAME", help="which connector to use, such as TX/RX")
    group.add_argument(
        "--clock-source",
        type=str.lower,
        default="",
        metavar="NAME",
        help="where the 10 MHz comes from: internal, external or gpsdo",
        idle=for_usrp,
    )
    group.add_argument(
        "--time-source",
        type=str.lower,
        default="",
        metavar="NAME",
        help="where the pulse per second comes from: internal, external or gpsdo",
        idle=for_usrp,
    )
    add_seconds(parser)
    add_air_address(group, no_air)
    return group


def add_air_address(group: Any, *idle: Idle) -> None:
    group.add_argument(
        "--air-address",
        default=AIR_ADDRESS,
        metavar="ADDRESS",
        help=f"the ZMQ address of `ciprecode air` (default {AIR_ADDRESS})",
        idle=idle,
    )


def add_listening(group: Any, prefix: str) -> None:
    group.add_argument(
        f"--{prefix}socket",
        choices=("pull", "sub"),
        default="pull",
        help="the kind of ZMQ socket (default pull)",
    )
    group.add_argument(
        f"--{prefix}format",
        choices=FORMATS,
        default="native",
        help="how the messages are laid out (default native)",
    )
    group.add_argument(
        f"--{prefix}keys",
        default="",
        metavar="DIR",
        help="hear only senders that have the keys which `csi keys` made in this folder",
    )
