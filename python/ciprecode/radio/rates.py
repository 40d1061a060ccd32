"""Which sample rates suit a master clock."""

import math

_LARGEST_RATIO = 512  # that every USRP has
_FASTEST_B210_CLOCK = 61.44e6  # for one channel, and half of it for two


def is_odd_ratio(clock: float, rate: float) -> bool:
    """Then no half-band filter is in use, and the CIC filter alone bends the band."""
    ratio = round(clock / rate)
    return ratio > 1 and ratio % 2 == 1


def good_rates_near(clock: float, rate: float) -> list[float]:
    """The rates on either side whose ratio is a multiple of 4, and those in whole hertz."""
    rates = [clock / ratio for ratio in range(4, 1021, 4)]
    near = set()
    for choices in (rates, [choice for choice in rates if choice % 1 == 0]):
        near.add(max((choice for choice in choices if choice <= rate), default=rates[-1]))
        near.add(min((choice for choice in choices if choice >= rate), default=rates[0]))
    return sorted(near)


def advice(clock: float, rate: float) -> str:
    rates = ", ".join(f"{good:.10g}" for good in good_rates_near(clock, rate))
    return f"the nearest good rates for its {clock / 1e6:g} MHz clock are {rates}"


def b210_clock(rate: float, channels: int) -> float:
    """The rate times a power of two. Where it can, it leaves room for a second channel."""
    fastest = _FASTEST_B210_CLOCK / (2 if channels > 1 or 8 * rate <= _FASTEST_B210_CLOCK else 1)
    if rate > fastest:
        raise ValueError(f"this device samples {channels} channels at {fastest:g} Hz at most")
    return rate * min(2 ** math.floor(math.log2(fastest / rate)), _LARGEST_RATIO)
