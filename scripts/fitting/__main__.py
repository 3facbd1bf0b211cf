"""Fit the default model's network:  python -m scripts.fitting CORPUS.npz

Run it after any change to what the state or the features compute. It needs the `fit` extra. It overwrites the
weights in the package, and the record of their settings beside them. If it is stopped, run it again: it goes
on from the last round that it finished.
"""

import argparse
import hashlib
import json
import multiprocessing
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from maxcast._models.auto.forecasting.weights import WEIGHTS_FILE, Weights

from .departure_examples import departures_from
from .examples import examples_from
from .runs import runs_from
from .series.corpus import load_corpus
from .stages import DEPARTURES, DEPENDENCE, QUANTILES, joined, rounds_of

START_FILE = Path(__file__).with_name("start.npy")
SERIES_TO_STANDARDISE = 200


def packed(weights):
    parts = [np.ravel(weights.get(name, np.zeros(Weights.dtype[name].shape))) for name in Weights.dtype.names]
    numbers = np.concatenate(parts).astype(np.float32)
    return np.where(abs(numbers) < 1e-9, 0, numbers)  # Subnormal products are slow.


def unpacked(numbers):
    """The starting weights lack the departures' network, which comes last."""
    numbers = np.pad(numbers, (0, Weights.dtype.itemsize // 4 - len(numbers)))
    return {name: numbers.view(Weights.dtype)[name][0] for name in Weights.dtype.names}


def digest(data):
    return hashlib.sha256(data).hexdigest()


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--size", type=float, default=1, help="the share of the rounds to run, for a trial")
    parser.add_argument("--from-scratch", action="store_true", help=f"do not start from {START_FILE.name}")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE, help="where to write the weights")
    parser.add_argument(
        "--checkpoints",
        type=Path,
        default=Path("build/fitting"),
        help="where to keep its progress; empty that folder after changing the code",
    )
    return parser.parse_args()


def main():
    options = parse_options()
    start = None if options.from_scratch else unpacked(np.load(START_FILE))
    record = {
        "corpus_sha256": digest(options.corpus.read_bytes()),
        "start_sha256": start and digest(START_FILE.read_bytes()),
    }
    options.checkpoints.mkdir(parents=True, exist_ok=True)

    def begin(name, stage, rows_from):
        """A stage's batches, settings and checkpoint. That is named after all the settings so far."""
        print(f"Fitting the {name}", flush=True)
        stage = stage._replace(rounds=max(round(options.size * stage.rounds), 1))
        record[name] = stage._asdict()
        checkpoint = options.checkpoints / f"{name}-{digest(json.dumps(record).encode())[:12]}.pickle"
        return partial(rounds_of, pool, rows_from, stage), stage, checkpoint

    load_corpus(options.corpus)
    sample = joined([examples_from(seed) for seed in range(SERIES_TO_STANDARDISE)])
    with multiprocessing.get_context("fork").Pool() as pool:
        # jax starts threads as it loads, and a process with threads cannot safely fork.
        from .departures import fit_departures
        from .dependence import fit_dependence
        from .quantiles import fit_quantiles

        weights = fit_quantiles(start, sample, *begin("quantiles", QUANTILES, examples_from))
        runs, departures = (partial(rows_from, packed(weights)) for rows_from in (runs_from, departures_from))
        weights |= fit_dependence(*begin("dependence", DEPENDENCE, runs))
        weights |= fit_departures(*begin("departures", DEPARTURES, departures))
    np.save(options.output, packed(weights))
    record["packages"] = {name: version(name) for name in ("jax", "optax", "numba", "numpy", "scipy")}
    record["weights_sha256"] = digest(options.output.read_bytes())
    options.output.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main()
