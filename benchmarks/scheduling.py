"""The fair schedule with automatic modulation, beside the best fixed setting in the same rooms.

A fixed setting is one modulation, with either schedule. Each figure is the goodput of all users
in Mbit/s at 2 Msample/s, with `ci-fast`, over the last frames of a run in each room. A fixed
setting can gain by starving a weak user, so the best that starves nobody is shown too.
Give it a .npy file of (placements, subcarriers, users, antennas) to use that in place of the model.
"""

import argparse
import itertools
import logging
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio.ciprecode.channels.room import Room
from gnuradio.ciprecode.channels.spec import ChannelSpec
from gnuradio.ciprecode.coding.constellations import MODULATIONS
from gnuradio.ciprecode.csi.recordings.as_channel import open_channel
from gnuradio.ciprecode.link.settings import TransmitterSettings
from gnuradio.ciprecode.simulation.loop import ClosedLoop
from gnuradio.ciprecode.simulation.settings import LoopSettings
from gnuradio.ciprecode.traffic.routes import Traffic
from gnuradio.ciprecode.traffic.settings import TrafficSettings
from gnuradio.ciprecode.waveforms.kinds import make_waveform
from gnuradio.ciprecode.waveforms.settings import WaveformSettings

ROOMS, SETTLING_FRAMES, FRAMES, PACKET_BYTES = 4, 25, 120, 400
FIXED = "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"


def goodput(size, snr_db, doppler_hz, paths, schedule, modulation):
    """Returns each user's part of the goodput, for each room."""
    kind = {"order": "auto"} if modulation == "auto" else MODULATIONS[modulation]._asdict()
    waveform = make_waveform(WaveformSettings(*size, waveform="ofdm", **kind))
    sender = TransmitterSettings("ci-fast", payload="packets", schedule=schedule)
    packets = np.zeros((ROOMS, size[0]))
    for seed in range(ROOMS):
        room, axes = Room(doppler_hz=doppler_hz), "subcarrier,user,antenna"
        file = paths and open_channel(paths[seed], *size, axes=axes, normalize=True)
        settings = LoopSettings(waveform, sender, ChannelSpec(*size, seed, file=file), room, snr_db)
        loop = ClosedLoop(settings, Traffic(TrafficSettings(packet_bytes=PACKET_BYTES), True))
        for _ in range(SETTLING_FRAMES + 32 * bool(doppler_hz)):
            loop.step()
        for _ in range(FRAMES):
            for user, own in loop.step():
                packets[seed, user] += len(own.packets)
    return 8 * PACKET_BYTES * packets / (ROOMS * FRAMES * settings.frame_seconds) / 1e6


def compare(case):
    logging.disable()
    own, fixed = goodput(*case, "fair", "auto"), {}
    for schedule, name in itertools.product(("all", "fair"), FIXED):
        served = min(case[0][0], case[0][1] * (1 if "qam" in name else 4))
        hopeless = schedule == "all" and served < case[0][0]
        if not hopeless and served * MODULATIONS[name].bits > own.sum():  # or it cannot carry more
            fixed[schedule, name] = goodput(*case, schedule, name)
    inclusive = {key: each for key, each in fixed.items() if each[own > 0].all()}
    return (
        f"{case[:3]}: {own.sum():.1f}, {np.sum(own == 0)} starved; {against(own, fixed)}; "
        f"of those that starve nobody, {against(own, inclusive)}"
    )


def against(own, fixed):
    best = max(fixed, key=lambda key: fixed[key].sum(), default=None)
    return f"{own.sum() / fixed[best].sum():.2f} times {' '.join(best)}" if best else "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--sizes", nargs="+", default=["2x2", "4x2", "5x4", "16x8"])
    parser.add_argument("--snr-db", nargs="+", type=float, default=[10, 20, 30])
    parser.add_argument("--doppler-hz", nargs="+", type=float, default=[0])
    given = parser.parse_args()
    sizes = [tuple(map(int, size.split("x"))) for size in given.sizes]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        paths = given.file and [f"{folder}/{number}.npy" for number in range(ROOMS)]
        for number, path in enumerate(paths or []):
            np.save(path, np.load(given.file)[number])
        cases = itertools.product(sizes, given.snr_db, given.doppler_hz, [paths])
        for line in pool.map(compare, cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
