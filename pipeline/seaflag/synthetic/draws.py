"""Random numbers that depend only on what they are drawn for, so any part of an archive can be made on its own."""

import numpy as np

from seaflag.hashing import hash_texts, mix


class Draws:
    """One independent stream for each key. A purpose, such as "phase", names a draw within the stream."""

    def __init__(self, keys: np.ndarray, seed: int) -> None:
        self.keys = mix(mix(keys) + hash_texts([str(seed)]))

    def words(self, purpose: str) -> np.ndarray:
        return mix(self.keys ^ hash_texts([purpose]))

    def uniform(self, purpose: str, low: float | np.ndarray = 0.0, high: float | np.ndarray = 1.0) -> np.ndarray:
        return low + (high - low) * ((self.words(purpose) >> np.uint64(11)) * 2.0**-53)

    def integers(self, purpose: str, low: int | np.ndarray, high: int | np.ndarray) -> np.ndarray:
        """From `low` to `high`, both included."""
        return np.floor(self.uniform(purpose, low, high + 1)).astype(np.int64)

    def log_uniform(self, purpose: str, low: float, high: float) -> np.ndarray:
        return low * (high / low) ** self.uniform(purpose)

    def sign(self, purpose: str) -> np.ndarray:
        return np.where(self.uniform(purpose) < 0.5, -1.0, 1.0)

    def normal(self, purpose: str) -> np.ndarray:
        return bell(self.words(purpose))


def bell(words: np.ndarray) -> np.ndarray:
    """Nearly normal numbers of unit variance: the sum of each word's four quarters."""
    quarters = words.astype("<u8", copy=False).view("<u2").reshape(-1, 4)
    total = quarters[:, 0].astype(np.float32) + quarters[:, 1] + quarters[:, 2] + quarters[:, 3]
    return (total - 2 * 65535) * np.float32(3**0.5 / 65536)
