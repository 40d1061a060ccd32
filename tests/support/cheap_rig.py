"""transmit -> air -> two virtual cheap receivers -> receive -> ZMQ -> transmit.

Run it inside the namespace, in a folder with the files `0` and `1`, and give it the two devices'
arguments. It prints both ends' results.
"""

import json
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from gnuradio.ciprecode.rehearsal.messages import AIR_ADDRESS, AirEnd, Link

from support.commands import cli_background, finish

LINK, FREQUENCY = "--users 2 --antennas 2 --packets --rate 500k --json", 915e6


def antenna(user):
    """Feeds one device at a level that suits its 8 bits, as its user would set the gain."""
    air, scale = AirEnd(AIR_ADDRESS, Link(2, 2, "ofdm", 5e5), user), None
    with suppress(BrokenPipeError), Path(f"antenna{user}").open("wb", 0) as pipe:
        while True:
            if (message := air.poll(0.05)) and message[0] == "samples":
                peak = float(np.abs(message[1]).max())
                scale = min(scale or np.inf, 0.6 / peak)
                pipe.write((message[1] * np.float32(scale)).tobytes())
                air.send("taken")


listening = ["receive --source soapy --user 0,1 --gain 20 --frequency", FREQUENCY, LINK]
for number, own in enumerate(sys.argv[1:]):
    os.mkfifo(f"antenna{number}")
    threading.Thread(target=antenna, args=(number,), daemon=True).start()
    room = f"rx=antenna{number},log=log{number},air_rate=5e5,air_frequency={FREQUENCY}"
    listening += [f"--args {own},{room} --save-file got{number}"]
sending = "transmit --sink air --method ci-fast --modulation auto --send-file 0=0 --send-file 1=1"
with (
    cli_background("air --no-impairments", LINK),
    cli_background(*listening) as receiver,
    cli_background(sending, LINK) as transmitter,
):
    sent = json.loads(finish(transmitter))
    out, log = receiver.communicate(timeout=60)
    print(json.dumps([sent, json.loads(out), log]))
