"""The network that classes beats, against the same in floating point."""

import numpy as np

from cnative.binding import ffi, lib
from cnative.core import FEATURES


def test_the_integer_network_agrees_with_floating_point_on_any_features():
    network = ffi.new("jp_network *", lib.JP_NETWORK)
    low, high = np.array([(row.low, row.high) for row in network.input]).T
    first = np.array([list(row.weight) for row in network.input]) / 1024
    second = np.array([list(row.weight) for row in network.output]) / 1024
    rng = np.random.default_rng(1)
    features = rng.uniform(low, high, (2000, len(FEATURES))).astype(np.int16)
    features[:200] = rng.choice([-32768, 32767], (200, len(FEATURES)))
    features[:, [FEATURES.index("doubted"), FEATURES.index("early_median")]] = 0, 50  # which the guards let through
    x = 2 * (np.clip(features, low, high) - low) / (high - low) - 1
    units = np.maximum(x @ first + np.array(list(network.bias)) / 256, 0)
    odds = units @ second.T + [row.bias / 256 for row in network.output]
    rows = ffi.from_buffer("jp_features[]", features)
    ours = np.array([lib.jp_network_class(network, rows + k, ffi.new("jp_last_classes *")) for k in range(2000)])
    clear = np.diff(np.sort(odds)[:, -2:])[:, 0] > 0.2
    truth = np.array([lib.JP_CONDUCTED, lib.JP_SUPRAVENTRICULAR, lib.JP_VENTRICULAR, lib.JP_UNKNOWN])[
        odds.argmax(axis=1)
    ]
    assert clear.mean() > 0.8 and len(set(truth)) >= 3
    assert list(ours[clear]) == list(truth[clear])
