"""Coverage-guided fuzzing of all that reads bytes from a socket or the air. Run it by hand:

.venv/bin/pip install atheris && .venv/bin/python tests/fuzz_parsers.py -max_total_time=120
"""

import logging
import struct
import sys

import atheris
import numpy as np

with atheris.instrument_imports(include=["gnuradio.ciprecode"]):
    from gnuradio.ciprecode.csi.feed import LatestFeed, LockstepFeed
    from gnuradio.ciprecode.csi.reports import Reports
    from gnuradio.ciprecode.csi.update import usable
    from gnuradio.ciprecode.csi.wire.decoders import FORMATS, Format
    from gnuradio.ciprecode.csi.wire.endpoint import Endpoint
    from gnuradio.ciprecode.mac.arq.acknowledgements import parse_acknowledgement
    from gnuradio.ciprecode.mac.arq.reassembly import Reassembly
    from gnuradio.ciprecode.mac.arq.send_queue import SendQueue
    from gnuradio.ciprecode.precoding.precoder import Precoder

SEPARATOR = b"\xee\xee"
# Starts that are valid, so that the fuzzer gets past each format's magic and length checks.
OPENINGS = [
    b"",
    struct.pack("<4sHHHhI", b"CIPC", 1, 2, 1, -1, 1),
    struct.pack("<4sHHHhI", b"CIPC", 1, 1, 1, 0, 2),
    struct.pack("<4sHHHhI", b"CIPC", 1, 1, 1, 1, 1),
    struct.pack("<4sHHHhIIfQI", b"CIPC", 2, 1, 1, 0, 1, 20, 0.1, 0, 1),
    struct.pack("<4sHHHhI", b"CIPC", 2, 2, 1, -1, 1),
    b"CIPS\x01\x00",
    b"\xf0\x5f\x01",
    b"\x07",
]


def feed_packets(pieces):
    """As decoded words at a receiver, and as acknowledgements at the transmitter."""
    receiver, queue = Reassembly(1), SendQueue(1)
    for frame, piece in enumerate(pieces):
        assert all(0 < len(packet) < 2**16 for packet in receiver.take(5, frame, [piece])[0])
        queue.put(piece)
        if queue.begin_frame(frame):
            queue.fill(2, 119)
        if answer := parse_acknowledgement(piece):
            queue.acknowledge(frame - piece[-1] % 3, answer)
        assert queue.queued_bytes >= 0


def feed_messages(data):
    if not data:
        return
    feed_packets(filter(None, data.split(SEPARATOR)))
    form, nowhere = Format(FORMATS[data[0] % len(FORMATS)], (2, 1)), Endpoint("", "pull", False)
    lockstep, latest, precoder = LockstepFeed(nowhere, form), LatestFeed(nowhere, form), Precoder()
    decoder = form.decoder(lockstep.faults)
    wide = Format("native", (2, 1), wideband=True).decoder(latest.faults)
    reports = Reports(2, 1, latest.faults, np.array([0]), 20, 0.2, True, lambda *answer: True)
    for piece in filter(None, data[1:].split(SEPARATOR)):
        message = OPENINGS[piece[0] % len(OPENINGS)] + piece[1:]
        for update in wide.decode(message):
            reports.add(update, usable(update.matrices), 0.0)
        reports.take(message, 0.0)
        assert not np.isnan(reports.expected(3, 1.0, [0, 1], [1.0, 1.0], 1)).any()
        updates = decoder.decode(message)
        lockstep.add(updates)
        latest.add(updates)
        assert np.isfinite(latest.refresh().matrix).all()
        lockstep.schedule.skip_gap(now=1e12)
        if runs := lockstep.take(3):
            x = precoder.precode(runs.matrices, np.ones((runs.vectors, 2)), lengths=runs.lengths).x
            assert np.all(np.linalg.norm(x, axis=1) <= 1 + 1e-5)


if __name__ == "__main__":
    logging.disable()
    atheris.Setup(sys.argv, feed_messages)
    atheris.Fuzz()
