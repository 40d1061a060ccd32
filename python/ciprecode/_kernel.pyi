import numpy as np

MAX_SIZE: int
DECIDED_EXACTLY: int
FELL_BACK: int
INVALID: int
MOST_ROUNDS: int
SOFT_LEVELS: int
LEAST_SAVING: float

def instruction_sets() -> list[str]: ...
def has_zero(symbols: np.ndarray) -> bool: ...
def viterbi(soft: np.ndarray, known: np.ndarray, terminated: bool) -> np.ndarray: ...
def align(
    before: np.ndarray, rows: np.ndarray, subcarriers: np.ndarray
) -> tuple[np.ndarray, float]: ...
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
def combine_past(
    ring: np.ndarray, newest: int, lags: np.ndarray, weights: np.ndarray, instruction_set: str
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
    ends: np.ndarray,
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
    ends: np.ndarray,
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
) -> tuple[np.ndarray, ...]: ...
