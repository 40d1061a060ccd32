"""The OFDM link as a whole: in the simulated room, through stock blocks, and through files."""

import numpy as np
import pytest
from gnuradio import blocks, channels, ciprecode, gr

from support.arrays import ROOT, public_file, rayleigh
from support.commands import cli, cli_background, cli_json, finish, free_address, wait_until
from support.signals import make_waveform, receive

OFDM = "loopback --waveform ofdm --method ci-mmse"


@pytest.mark.parametrize(
    "room",
    [
        "--rate 2e6 --delay-spread 300e-9 --skew 500e-9 --carrier-offset 40e3",
        "--rate 10e6 --delay-spread 100e-9 --skew 200e-9",
    ],
)
def test_it_is_near_the_ideal_chain(room):
    result = cli_json(OFDM, room)
    assert 0.9 < result["ber"] / result["ideal_ber"] < 1.5
    assert result["ideal_ber"] == pytest.approx(1.8e-3, rel=0.3)
    assert result["missed_frames"] == 0


def test_prediction_carries_a_moving_channel():
    room = "--doppler-hz 1 --feedback-delay 0.04 --symbols 3e5"
    assert cli_json(OFDM, room)["ber"] < 5e-3
    assert cli_json(OFDM, room, "--no-predict --symbols 1e5")["ber"] > 3e-2


def test_prediction_can_be_chosen_with_a_single_carrier():
    link = "loopback --framed --users 5 --antennas 4 --doppler 1e-5 --symbols 2e5 --method ci-mmse"
    assert cli_json(link, "--predict")["ber"] < cli_json(link)["ber"] / 2


def test_qam_without_noise_makes_no_errors():
    result = cli_json(
        OFDM, "--users 4 --antennas 4 --modulation 16qam --snr-db inf --no-impairments"
    )
    assert (result["bit_errors"], result["missed_frames"]) == (0, 0)
    assert result["bits"] >= 16 * 200_000


def test_a_first_guess_that_is_late_loses_no_frame():
    """With this seed, user 1's search places its window 11 samples late on the opening pilots."""
    link = "--users 4 --antennas 4 --modulation 16qam --snr-db inf --symbols 5k"
    assert cli_json(OFDM, link)["missed_frames"] == 0


@pytest.mark.parametrize("method", ["ci", "ci-strict", "ci-triage", "rzf", "zf --solver osqp"])
def test_every_method(method):
    link = "--users 2 --antennas 4 --modulation 8psk --symbols 1e4 --method"
    assert cli_json(OFDM, link, method)["ber"] < 1e-4


def test_the_loop_closes_through_stock_channel_blocks(rng):
    """Each antenna reaches each user through the taps of a stock channel model."""
    users, antennas, settings = 5, 4, {"waveform": "ofdm", "order": 4}
    taps = rayleigh(rng, users, antennas, 3) * np.array([0.8, 0.5, 0.33])
    graph, receivers = gr.top_block(), []
    options = {"csi_address": "tcp://127.0.0.1:*", "csi_max_age": 0, "backoff_db": 10}
    sender = ciprecode.transmitter_c(users, antennas, method="ci-mmse", **options, **settings)
    for user in range(users):
        adder = blocks.add_cc()
        for antenna in range(antennas):
            own = np.roll(np.append(taps[user, antenna], 0), antenna == 1).tolist()
            graph.connect((sender, antenna), channels.channel_model(0, 0, 1, own), (adder, antenna))
        address = sender.csi_address()
        receivers.append(
            ciprecode.receiver_c(user, users, antennas, csi_address=address, **settings)
        )
        graph.connect(
            adder, channels.channel_model(0.01, 0.007 * user, 1, [1], user), receivers[-1]
        )

    def totals():
        return np.sum(
            [[rx.statistics()[key] for key in ("bit_errors", "bits")] for rx in receivers], axis=0
        )

    graph.start()
    wait_until(lambda: min(rx.statistics()["bits"] for rx in receivers) > 1e5)
    before = totals()
    wait_until(lambda: totals()[1] > before[1] + 5e5)
    graph.stop()
    graph.wait()
    errors, bits = totals() - before
    assert errors / bits < 1.5e-2  # RZF with true CSI has 4.4e-2
    assert sender.statistics()["served_users"] == users


def test_injected_wideband_csi_precodes_each_subcarrier(rng):
    taps, numbers = rayleigh(rng, 2, 3, 4), np.arange(-32, 32)
    response = (taps @ np.exp(-2j * np.pi * np.outer(range(4), numbers) / 64)).transpose(2, 0, 1)
    options = {"csi_address": "tcp://127.0.0.1:*", "csi_max_age": 0, "frames": 3}
    sender = ciprecode.transmitter_c(2, 3, waveform="ofdm", **options)
    with ciprecode.CsiPublisher(sender.csi_address(), bind=False) as publisher:
        with pytest.raises(ValueError, match="has 64 subcarriers, but 2 are listed"):
            publisher.send(response, subcarriers=[1, 2])
        publisher.send(response[:20], subcarriers=numbers[:20])
        publisher.send(response, subcarriers=numbers)
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(3)]
    for antenna, sink in enumerate(sinks):
        graph.connect((sender, antenna), sink)
    graph.run()
    assert sender.statistics()["csi_rejected"] == 1
    heard = sum(np.convolve(sink.data(), own) for sink, own in zip(sinks, taps[1], strict=True))
    score = receive(make_waveform(2, 3, waveform="ofdm"), heard, user=1)[1]
    assert score["bits"] > score["bit_errors"] == 0


def test_wideband_csi_is_sent_recorded_and_inspected(tmp_path, rng):
    address, values = free_address(), rayleigh(rng, 3, 16, 2, 2)
    np.save(tmp_path / "h.npy", values)
    arguments = "--wideband --axes time,subcarrier,user,antenna --address", address
    with cli_background("csi send", tmp_path / "h.npy", *arguments) as sender:
        cli("csi record --count 3 --address", address, tmp_path / "h.csi")
        finish(sender)
    for path in (tmp_path / "h.csi", ROOT / "tests/data/recording-wideband-2.csi"):
        facts = cli_json("csi inspect", path)
        assert (facts["shape"], facts["matrices"], facts["subcarriers"]) == ("2 x 2", 3, 16)


def test_a_capture_plays_through_its_room(tmp_path):
    sent = cli_json("transmit --waveform ofdm --users 2 --antennas 4 --symbols 2e4 --out", tmp_path)
    result = cli_json("receive --input", tmp_path)
    assert (result["bit_errors"], result["bits"]) == (0, 4 * sent["symbols"])


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("louisville_usrp_8x8", (24, 52, 8, 8), "--spacing 390625 --snr-db 35"),
        ("wideband/momp_office_raytraced_10x8", (21, 64, 10, 8), "--spacing 2.5e6 --snr-db 35"),
    ],
)
def test_public_wideband_sets(tmp_path, name, shape, options):
    np.save(tmp_path / "h.npy", np.load(public_file(f"{name}.npy")).reshape(shape))
    file = "--normalize --axes placement,subcarrier,user,antenna --channel", tmp_path / "h.npy"
    result = cli_json(OFDM, "--symbols 1e5", options, *file)
    assert result["ber"] < 2 * result["ideal_ber"] + 5e-3
    assert result["missed_frames"] < 0.1 * result["frames"]


def test_a_sweep_runs_the_same_loop_and_resumes(tmp_path):
    link = "--waveform ofdm --users 3 --antennas 2 --method ci --delay-spread"
    arguments = "sweep", link, "0,5e-7 --max-symbols 2e4 --out", tmp_path / "r.csv"
    rows = cli_json(*arguments)["points"]
    assert [row["delay_spread"] for row in rows] == [0, 5e-7]
    assert rows[1]["bit_errors"] == cli_json("loopback", link, "5e-7 --symbols 2e4")["bit_errors"]
    assert cli_json(*arguments)["points"] == rows
    assert (tmp_path / "r.csv").read_text().count("\n") == 3
