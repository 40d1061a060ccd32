from typing import Any

import numpy as np

MAX_SIZE: int
MOST_ROUNDS: int
SOFT_LEVELS: int
LEAST_SAVING: float

def instruction_sets() -> list[str]: ...
def has_zero(symbols: np.ndarray) -> bool: ...
def viterbi(soft: np.ndarray, known: str, terminated: bool) -> str: ...
def moments(samples: np.ndarray, instruction_set: str) -> tuple[complex, float, complex]: ...
def transform_symbols(
    samples: np.ndarray,
    size: int,
    prefix: int,
    dc: complex,
    image: complex,
    carrier: float,
    late: float,
    instruction_set: str,
) -> np.ndarray: ...
def track_pilots(
    cells: np.ndarray,
    known: np.ndarray,
    subcarriers: np.ndarray,
    edge: int,
    turn: float,
    drift: float,
    doubt: float,
    most_drift: float,
    instruction_set: str,
) -> tuple[float, float, float, float, np.ndarray, np.ndarray, bool]: ...
def impair(
    samples: np.ndarray,
    phase: float,
    carrier: float,
    walk_step: float,
    walk: np.ndarray,
    noise_level: float,
    noise: np.ndarray,
    image: complex,
    dc: complex,
    gain: complex,
    instruction_set: str,
) -> float: ...
def filter_segments(
    samples: np.ndarray,
    responses: np.ndarray,
    margin: int,
    first: float,
    step: int,
    count: int,
    drift: float,
    instruction_set: str,
) -> np.ndarray: ...
def encode_words(
    shifts: np.ndarray,
    scrambler: np.ndarray,
    crc_start: int,
    grid: tuple[int, int, int],
    octets: bytes,
    values: np.ndarray,
    instruction_set: str,
) -> None: ...
def decode_words(
    shifts: np.ndarray,
    scrambler: np.ndarray,
    crc_start: int,
    grid: tuple[int, int, int],
    distances: np.ndarray,
    lowest_bit_first: bool,
    own_scales: bool,
    trust: np.ndarray,
    soft: np.ndarray,
    most_iterations: int,
    instruction_set: str,
) -> tuple[list[bytes | None], np.ndarray]: ...
def solve_fast(
    channels: np.ndarray,
    lengths: np.ndarray,
    loading: np.ndarray,
    norms: np.ndarray,
    typical: np.ndarray,
    tunings: np.ndarray,
    symbols: np.ndarray,
    power: float,
    threads: int,
    instruction_set: str,
) -> tuple[np.ndarray, np.ndarray, bool]: ...
def look_up(points: np.ndarray, values: np.ndarray) -> np.ndarray: ...
def finish_symbols(
    cells: np.ndarray,
    payload: np.ndarray,
    bins: np.ndarray,
    scales: np.ndarray,
    prefix: int,
    taps: np.ndarray,
    history: np.ndarray,
    instruction_set: str,
) -> tuple[np.ndarray, int]: ...
def ldpc_encode(shifts: np.ndarray, bits: np.ndarray, instruction_set: str) -> None: ...
def ldpc_decode(
    shifts: np.ndarray, soft: np.ndarray, most_iterations: int, instruction_set: str
) -> tuple[np.ndarray, np.ndarray]: ...
def most_opened(order: int) -> int: ...
def prices(
    channels: np.ndarray, loading: np.ndarray, order: int, instruction_set: str
) -> np.ndarray: ...
def solve(
    channels: np.ndarray,
    lengths: np.ndarray,
    loading: np.ndarray,
    prices: np.ndarray | None,
    symbols: np.ndarray,
    order: int,
    power: float,
    qam: bool,
    strict: bool,
    linear: bool,
    loaded: bool,
    warm_start: bool,
    exact_only: bool,
    threads: int,
    instruction_set: str,
) -> tuple[Any, ...]: ...
def bit_distances(
    symbols: np.ndarray, points: np.ndarray, side: int, half_step: float, instruction_set: str
) -> np.ndarray: ...
def measure_rows(
    cells: np.ndarray, subcarriers: np.ndarray, first: int, code: np.ndarray, scrambler: np.ndarray
) -> tuple[np.ndarray, float]: ...
def fit_references(
    cells: np.ndarray,
    subcarriers: np.ndarray,
    symbol: int,
    known: np.ndarray,
    expected: float,
    reach: float,
    trials: int,
) -> tuple[float, complex]: ...
def take_payload(
    cells: np.ndarray,
    subcarriers: np.ndarray,
    first: int,
    symbols: int,
    delay: float,
    level: complex,
) -> np.ndarray: ...
def level_by_inner_points(cells: np.ndarray, stride: int, side: int, step: float) -> None: ...
def follow_gain(
    cells: np.ndarray,
    shapes: np.ndarray,
    terms: np.ndarray,
    side: int,
    step: float,
    points: list[complex],
    gain: float,
    slope_gain: float,
) -> np.ndarray: ...
def share_qam_gain(
    x: np.ndarray, gain: np.ndarray, margin: np.ndarray, lengths: np.ndarray
) -> None: ...
def beam_references(
    cells: np.ndarray,
    channel: np.ndarray,
    users: np.ndarray,
    first_symbol: int,
    comb: int,
    bins: np.ndarray,
    values: np.ndarray,
    wanted: float,
    most_norm: float,
) -> None: ...
def random_words(generator: tuple[int, ...], position: int, count: int) -> np.ndarray: ...
def add_up(
    margin: np.ndarray, iterations: np.ndarray, exact: np.ndarray, fallback: np.ndarray
) -> tuple[int, int, int, int, int]: ...
def learn_soft_bits(
    totals: np.ndarray,
    prior: np.ndarray,
    counts: np.ndarray,
    memory: float,
    limit: float,
    unit: float,
    soft: np.ndarray,
) -> float: ...
def smooth_rows(
    raw: np.ndarray, shapes: np.ndarray, noise_power: float, most_share: float, markup: float
) -> tuple[np.ndarray, float, float]: ...
def write_header(
    cells: np.ndarray, first: int, bins: np.ndarray, beams: np.ndarray, bits: str
) -> None: ...
def header_soft_bits(
    cells: np.ndarray,
    subcarriers: np.ndarray,
    opening: np.ndarray,
    descrambler: np.ndarray,
    length: int,
    beamed: np.ndarray | None,
    share: float,
) -> np.ndarray: ...
def alone_sinrs_db(channel: np.ndarray) -> list[float]: ...
def greedy_order(
    channel: np.ndarray, places: list[int], weights: list[float], first: int
) -> list[int]: ...
def prefix_sinrs_db(
    channel: np.ndarray, places: list[int], sizes: tuple[int, ...]
) -> np.ndarray: ...
def best_offer(
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, float, float],
    formula_db: np.ndarray,
    sizes: tuple[int, ...],
    shared_db: np.ndarray,
    overload: tuple[int, int, list[float], list[float], list[float]],
    weights: list[float],
    waiting_bytes: list[int],
    least_chance: float,
) -> tuple[float, int, list[float], list[int], list[float]]: ...
def read_bitmaps(data: bytes) -> tuple[tuple[int, int], ...] | None: ...
def pack_pieces(
    pieces: list[tuple[int, bytes, int, int, int]], words: int, size: int, oldest: int
) -> tuple[bytes, np.ndarray, int, int]: ...
def unpack_pieces(
    words: list[tuple[int, bytes, int]],
) -> tuple[list[tuple[int, int, int, bytes, int, int, int]], list[int]]: ...
def read_report(
    message: bytes, model: bytes, rows: np.ndarray
) -> tuple[int, int, float, bytes] | None: ...
def due_fits(predictors: list[Predictor | None], frame: int, most: int) -> list[int]: ...
def expect(
    predictors: list[Predictor | None],
    newest: np.ndarray,
    noise_powers: np.ndarray,
    users: list[int],
    scales: list[float],
    usual_noise: float,
    frame: int,
    count: int,
) -> np.ndarray: ...

class Predictor:
    newest: int
    length: int
    report_error: float
    def __init__(
        self, subcarriers: list[float], antennas: int, depth: int, stride: int, instruction_set: str
    ) -> None: ...
    def add(self, frame: int, rows: np.ndarray, error_power: float) -> None: ...
    def predict(self, frame: int) -> tuple[np.ndarray, float]: ...
    def turns(self) -> np.ndarray: ...
    def keep(self, frame: int, fit: tuple[list[complex], int, float] | None) -> None: ...
    def is_still(self, frames: int) -> bool: ...
    def sum_products(self, ages: list[int], count: int) -> np.ndarray: ...
