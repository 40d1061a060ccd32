"""The framed transmitter joined to a USRP sink."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr, uhd

from ..blocks.transmitter import link_of, pace, packet_ports, transmitter_c
from ..faults import log
from ..link.speed import SAFE_SHARE, framed_rate
from ..link.transmitter import Transmitter
from ..radio.pacing import Pacer
from ..radio.usrp import Radio, open_sink

_START_SECONDS = 0.2  # from set-up to the first sample
_TRIAL_SECONDS = 0.3


class usrp_transmitter(gr.hier_block2):
    """Takes the radio's settings, and those of `transmitter_c` as further keywords.

    It has no stream ports, so add it to a flowgraph with `tb.connect(block)`.
    """

    def __init__(
        self,
        *,
        frequency: float,
        sample_rate: float = 1e6,
        device_args: str = "",
        subdev: str = "",
        gain: float | Sequence[float] = 0.0,
        antenna: str = "",
        clock_source: str = "",
        time_source: str = "",
        max_delay: float | str = 0.1,
        lo_offset: float | None = None,
        **transmitter_options: Any,
    ) -> None:
        nothing = gr.io_signature(0, 0, 0)
        super().__init__("ciprecode_usrp_transmitter", nothing, nothing)
        radio = Radio(
            frequency,
            sample_rate,
            device_args,
            subdev,
            gain,
            antenna,
            clock_source,
            time_source,
            lo_offset,
        )
        self.transmitter = transmitter = transmitter_c(**transmitter_options)
        form = link_of(transmitter).form
        try:
            pacer = Pacer(form.samples / sample_rate, max_delay)
            _warn_if_too_slow(link_of(transmitter), sample_rate)
            self._usrp = open_sink(radio, form.antennas)
        except BaseException:
            transmitter.stop()  # frees the CSI port
            raise
        sink, clock = self._usrp.block, self._usrp.now
        start = clock() + _START_SECONDS + pacer.max_delay
        sink.set_start_time(uhd.time_spec(start))
        pacer.follow(clock, not_before=start)
        pace(transmitter, pacer)
        # Room for the whole lead, in case the device buffers little.
        transmitter.reserve(4 * form.samples + int(pacer.longest_delay * sample_rate))

        for port in range(form.antennas):
            self.connect((transmitter, port), (sink, port))
        self.message_port_register_hier_in("csi")
        self.msg_connect(self, "csi", transmitter, "csi")
        for name in ("stats", "monitor"):
            self.message_port_register_hier_out(name)
            self.msg_connect(transmitter, name, self, name)
        if transmitter_options.get("payload") == "packets":
            for name in packet_ports(form.users):
                self.message_port_register_hier_in(name)
                self.msg_connect(self, name, transmitter, name)
        self.msg_connect(sink, "async_msgs", transmitter, "radio")

    def send(self, user: int, data: bytes) -> bool:
        return self.transmitter.send(user, data)

    def set_method(self, method: str) -> None:
        self.transmitter.set_method(method)

    def set_frequency(self, frequency: float) -> None:
        self._usrp.retune(frequency=frequency)

    def set_lo_offset(self, lo_offset: float | None) -> None:
        self._usrp.retune(lo_offset=lo_offset)

    def set_gain(self, gain: float | Sequence[float]) -> None:
        self._usrp.set_gain(gain)

    def set_noise_power(self, noise_power: float) -> None:
        self.transmitter.set_noise_power(noise_power)


def _warn_if_too_slow(link: Transmitter, sample_rate: float) -> None:
    form = link.form
    possible = framed_rate(form, link.precoder, _TRIAL_SECONDS)
    if SAFE_SHARE * possible < sample_rate:
        flat = form.carriers is None
        unit, scale = ("ksymbol/s", form.symbols / form.samples) if flat else ("ksample/s", 1)
        log.warning(
            "this machine precodes about %.0f %s at this size, too few for a steady %.0f; "
            "lower the rate or add threads",
            *(possible * scale / 1e3, unit, sample_rate * scale / 1e3),
        )
