from pathlib import Path

from .. import outputs
from ..radio.rig_template import DEVICES, rig_text
from ..radio.soapy_devices import DRIVERS
from .options import Arguments, Parser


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
