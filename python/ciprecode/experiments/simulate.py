"""One simulated run, from Python or for the `loopback` command."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .. import __version__
from ..common import checks
from ..common.faults import SettingError, log
from ..common.figures import Figures, as_dict
from ..common.process import all_cores
from ..common.settings import pick
from ..link.pacing import describe_delay
from ..monitor import wording
from ..options import build
from ..options.commands import SYMBOLS, add_loopback
from ..options.packets import has_own_data, settle
from ..options.parser import Arguments, warn_of_idle_options
from ..precoding.methods import check_method, each_of, named, with_parameters
from ..precoding.user_method import Function
from ..simulation.loop import ClosedLoop
from ..simulation.scenario import Batch, Scenario
from ..sweeps.points import StopRule, SymbolPoint
from ..traffic.routes import Traffic
from ..traffic.settings import TrafficSettings
from . import keywords
from .run import FrameCollector, Run, join_batches


def simulate(
    *,
    method: str | Function | Sequence[str | Function] | None = None,
    channel: ArrayLike | str | Path | None = None,
    users: int | None = None,
    antennas: int | None = None,
    modulation: str | None = None,
    snr_db: float | None = None,
    waveform: str | None = None,
    packets: bool | None = None,
    schedule: str | None = None,
    doppler_hz: float | None = None,
    symbols: int | None = None,
    seed: int | None = None,
    parameter: Mapping[str, Any] | None = None,
    arrays: bool = False,
    **options: Any,
) -> Run:
    """Runs what `ciprecode loopback` runs, with no GNU Radio and no clock, and gives its figures.

    Every option of that command is a keyword, with `_` for `-`, and None means its default: 10
    users on 8 antennas, "qpsk", 30 dB, "ci", and 200,000 vectors of bare symbols. Times are in
    seconds and frequencies in hertz, or are text such as "4ms".

    - method: a name or a function; or a list of them, with `in_turn=True`.
    - parameter: keywords for that function, such as {"alpha": 2}.
    - channel: a file, or an array (K, Nt), (time, K, Nt) or (time, subcarrier, K, Nt).
    - arrays: also keep the symbols, samples and channels, as `run.arrays`.

    >>> simulate(channel=[[1, 0], [0, 1]], method="zf", snr_db=30, symbols=1000).bit_errors
    0
    """
    given = dict(locals())
    given |= given.pop("options")
    methods = [] if given.pop("method") is None else list(each_of(named(method)))
    del given["parameter"], given["arrays"]
    with keywords.in_pythons_words():
        arguments = keywords.parse(
            keywords.parser_for(add_loopback), "loopback", given, method=methods or None
        )
        arguments.method = [check_method(name, 1, 1) for name in arguments.method or ["ci"]]
        arguments.method = with_parameters(arguments.method, parameter or {})
        if len(arguments.method) > 1 and not arguments.in_turn:
            raise SettingError("give one method, or add in_turn=True; `sweep` runs each by itself")
        (scenario,) = prepare(arguments)
        figures, kept = (_frames if build.is_framed(arguments) else _symbols)(
            arguments, scenario, arrays
        )
    run = Run.of(figures | settings_of(arguments, scenario, figures))
    if "transmitter" in figures:
        for note in wording.advice(
            {"users": [own for own in figures["per_user"] if not own["frames"]]}
        ):
            log.warning("%s", note)
    if arrays:
        run.arrays = kept()
    return run


def prepare(arguments: Arguments) -> list[Scenario]:
    """Settles the options, and returns a scenario for each run that they ask for."""
    if arguments.in_turn:
        arguments.waveform = arguments.waveform or "ofdm"
    settle(arguments)
    build.refuse_what_needs_frames(arguments)
    warn_of_idle_options(arguments)
    own_data = has_own_data(arguments)
    if arguments.symbols is None:
        arguments.symbols = 0 if own_data else SYMBOLS
    once = own_data or arguments.record_csi
    methods = arguments.method or (["ci"] if arguments.json or once else ["ci", "rzf"])
    if arguments.in_turn:
        arguments.method, methods = methods, methods[:1]
    if once and len(methods) > 1:
        raise SettingError("files, UDP and --record-csi take one method at a time")
    spec = build.channel_spec(arguments)
    scenarios = [build.scenario(arguments, spec, method) for method in methods]
    scenarios[0].warn_if_only_noise()
    return scenarios


def settings_of(arguments: Arguments, scenario: Scenario, figures: Figures) -> Figures:
    """Returns the settings that stand beside a run's figures."""
    spec = scenario.channel
    return {
        "users": spec.users,
        "antennas": spec.antennas,
        "modulation": arguments.modulation,
        "method": str(named(arguments.method) if arguments.in_turn else scenario.method),
        "snr_db": figures.get("snr_db", scenario.snr_db),
        "coherence": figures.get("coherence", spec.coherence),
        "seed": spec.seed,
        "release": __version__,
        "format_version": 1,
    }


class FramedRun:
    """A closed loop with its traffic. The caller steps `loop`, and then asks for the figures."""

    def __init__(self, arguments: Arguments, scenario: Scenario) -> None:
        method = named(arguments.method) if arguments.in_turn else scenario.method
        self._arguments, settings = arguments, build.loop(arguments, scenario.channel, method)
        self.traffic = Traffic(pick(TrafficSettings, vars(arguments)), patient=True)
        self.loop = ClosedLoop(settings, self.traffic)
        self._deadline = time.monotonic() + arguments.seconds
        if arguments.max_delay and not arguments.feedback_delay:
            log.info("%s", describe_delay(settings.frame_seconds, arguments.max_delay))

    @property
    def goes_on(self) -> bool:
        return not self.loop.finished and time.monotonic() < self._deadline

    def figures(self, interrupted: bool = False) -> Figures:
        arguments, loop, traffic, settings = (
            self._arguments,
            self.loop,
            self.traffic,
            self.loop.settings,
        )
        whole, figures = traffic.finish(), as_dict(loop.metrics())
        figures |= {"interrupted": interrupted, "coherence": settings.scenario.channel.coherence}
        for own, seen in zip(figures["per_user"], loop.recent(whole_run=True).users, strict=True):
            own |= {"verdict": seen.verdict, "advice": seen.advice}
        if arguments.waveform == "ofdm":
            figures |= {
                "snr_db": settings.snr_db,
                "waveform": "ofdm",
                "room": as_dict(settings.room),
            }
            figures["peak_snr_db"] = settings.disturbances.peak_snr_db
        if arguments.packets:
            figures |= {"files_complete": whole, **traffic.faults.counts}
        elif not interrupted:
            try:
                figures["ideal_ber"] = loop.ideal_ber()
            except KeyboardInterrupt:
                figures["interrupted"] = True
        sent = figures["transmitter"]
        if sent["comparison"]:
            add_rates(sent["comparison"], settings.room.sample_rate)
        return figures | {name: sent[name] for name in ("comparison", "papr_db", "out_of_band_db")}


def add_rates(methods: list[Figures], sample_rate: float | None) -> None:
    """Adds each compared method's goodput in bits a second, where that is known."""
    for own in methods:
        goodput = own["goodput_bits_per_sample"]
        own["goodput_bits_per_second"] = (
            goodput * sample_rate if sample_rate and goodput is not None else None
        )


def _frames(
    arguments: Arguments, scenario: Scenario, keeps: bool
) -> tuple[Figures, Callable[[], Any]]:
    run = FramedRun(arguments, scenario)
    collector = FrameCollector(run.loop) if keeps else None
    try:
        with closing(run.loop.transmitter):
            while run.goes_on:
                heard = run.loop.step()
                if collector:
                    collector.hear(heard)
    except BaseException:
        run.traffic.finish()  # frees its ports
        raise
    return run.figures(), lambda: collector and collector.arrays()


def _symbols(
    arguments: Arguments, scenario: Scenario, keeps: bool
) -> tuple[Figures, Callable[[], Any]]:
    build.refuse_room(arguments)
    batches: list[Batch] = []
    started = time.monotonic()

    def take(batch: Batch) -> bool:
        if keeps:
            batches.append(batch)
        return time.monotonic() > started + arguments.seconds

    point = SymbolPoint(scenario, StopRule(2**62, checks.whole("symbols", arguments.symbols)))
    with ThreadPoolExecutor(workers := all_cores() if point.runs_in_threads else 1) as pool:
        figures = point.measure(pool, workers, take)
    speed = figures["symbols"] / (time.monotonic() - started)
    return figures | {"symbols_per_second": speed, "interrupted": False}, lambda: join_batches(
        batches
    )
