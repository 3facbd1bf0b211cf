"""Series like a node exporter's, and the remote-write requests that carry them."""

import re

import cramjam
import numpy as np
from tests.samples import START, remote_write, snappy

STEP_MS = 15_000
KINDS = ("constant", "constant", "counter", "gauge", "fraction")
_NAMES = {
    "constant": "node_info_{}",
    "counter": "node_events_{}_total",
    "gauge": "node_memory_{}_bytes",
    "fraction": "node_load_{}_ratio",
}
_PER_REQUEST = 2000  # Prometheus's own limit


def labels_of(i):
    name = _NAMES[KINDS[i % len(KINDS)]].format(i % 50)
    return {
        "__name__": name,
        "device": f"sd{i // 50 % 4}",
        "instance": f"host-{i // 200}:9100",
        "job": "node",
    }


def id_of(i):
    labels = labels_of(i)
    return labels.pop("__name__") + "{" + ",".join(f'{name}="{text}"' for name, text in labels.items()) + "}"


def samples(series, seed=0):
    """Each scrape's time in milliseconds, and its values. One scrape in twenty is a little late."""
    rng = np.random.default_rng(seed)
    kinds, size = np.resize(KINDS, series), np.round(10 ** rng.uniform(0, 4, series))
    phase, drift, total = rng.uniform(0, 2 * np.pi, series), np.zeros(series), 1000 * size
    for scrape in range(1 << 40):
        drift = 0.95 * drift + 0.3 * rng.standard_normal(series)
        activity = np.exp(0.3 * np.sin(2 * np.pi * scrape * STEP_MS / 86_400_000 + phase) + 0.2 * drift)
        total = total + rng.poisson(size * activity)
        fraction = 0.2 * activity + 0.02 * rng.random(series)  # All 53 bits of these are noise.
        choices = (size, total, 4096 * np.round(100 * size * activity), fraction)
        values = np.select([kinds == kind for kind in _NAMES], choices)
        yield START * 1000 + STEP_MS * scrape + (rng.random() < 0.05) * int(rng.integers(3, 20)), values


class Fleet:
    def __init__(self, series):
        self.series, self._samples, self._templates = series, samples(series), []
        self.scrapes = 0
        marker = np.float64(np.pi)
        for start in range(0, series, _PER_REQUEST):
            members = range(start, min(start + _PER_REQUEST, series))
            request = remote_write((labels_of(i), [(START * 1000, marker)]) for i in members)
            message = bytes(cramjam.snappy.decompress_raw(request))
            places = np.array([found.start() for found in re.finditer(re.escape(marker.tobytes()), message)])
            self._templates.append((np.frombuffer(message, np.uint8).copy(), places[:, None], members))

    def scrape(self):
        """The next sample of each series. Encoding afresh is slow, so values and times are written over."""
        self.time, values = next(self._samples)
        self.scrapes += 1
        varint = np.uint8((self.time >> 7 * np.arange(6)) & 127) | np.uint8([128] * 5 + [0])
        for message, places, members in self._templates:
            message[places + np.arange(8)] = (
                values[members.start : members.stop].view(np.uint8).reshape(-1, 8)
            )
            message[places + 9 + np.arange(6)] = varint
            yield snappy(message.tobytes())
