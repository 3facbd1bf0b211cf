"""Fit the default model's network:  python -m scripts.fitting CORPUS.npz

Run it after any change to what the state or the features compute. It needs the `fit` extra and 12 GB of
memory, and overwrites the weights in the package.
"""

import argparse
import multiprocessing

import numpy as np

from maxcast._models.auto.forecasting.weights import WEIGHTS_FILE, Weights

from .examples import examples_from
from .runs import runs_from
from .series.corpus import load_corpus

FIRST_RUN_SEED = 1_000_000


def collect(pool, rows_from, seeds):
    """The rows from every seed. Arrays grow in place, since there may be no room for a second copy."""
    rows, filled = {}, 0
    for part in pool.imap(rows_from, seeds, chunksize=20):
        for name, new in part.items():
            array = rows.setdefault(name, new[:0].copy())
            if filled + len(new) > len(array):
                array.resize((filled + 10_000, *new.shape[1:]), refcheck=False)
            array[filled : filled + len(new)] = new
        filled += len(new)
    return {name: array[:filled] for name, array in rows.items()}


def save(weights):
    parts = [np.ravel(weights.get(name, np.zeros(Weights.dtype[name].shape))) for name in Weights.dtype.names]
    numbers = np.concatenate(parts).astype(np.float32)
    np.save(WEIGHTS_FILE, np.where(abs(numbers) < 1e-9, 0, numbers))  # Subnormal products are slow.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("--series", type=int, default=37_000)
    parser.add_argument("--passes", type=float, default=5)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    load_corpus(options.corpus)
    with multiprocessing.get_context("fork").Pool() as pool:
        # jax starts threads as it loads, and a process with threads cannot safely fork.
        from .dependence import fit_dependence
        from .quantiles import fit_quantiles

        print("The quantiles", flush=True)
        weights = fit_quantiles(collect(pool, examples_from, range(options.series)), options.passes, rng)
        save(weights)
        print("The dependence between steps", flush=True)
        runs = collect(pool, runs_from, range(FIRST_RUN_SEED, FIRST_RUN_SEED + options.series // 12))
        save(weights | fit_dependence(runs, rng))


if __name__ == "__main__":
    main()
