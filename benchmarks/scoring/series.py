"""The default model against its peers, 1 and 12 steps ahead:  python -m benchmarks.scoring.series FOLDER

Prints geometric means of our loss over a peer's, so below 1 is better. "best" is the peer that did best on
that series and horizon, chosen with hindsight. A peer's loss is capped at twice the naive one, so that a fit
that diverged does not flatter us.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from maxcast import Forecaster

from .protocol import HORIZONS, LEVELS, coverage, files_in, geometric_mean, loss, origins, read_values

PEERS_FILE = Path(__file__).with_name("peers.json")


def maxcast_quantiles(values):
    forecaster, seen, rows = Forecaster(), 0, []
    for origin in origins(len(values)):
        forecaster.observe_many(values[seen:origin])
        seen = origin
        ahead = forecaster.forecast(horizon=max(HORIZONS), quantiles=LEVELS)
        rows.append(ahead.quantiles[np.array(HORIZONS) - 1])
    return np.array(rows)


def capped_losses(peers):
    cap = 2 * np.array(peers["naive"]["loss"])
    losses = {name: np.fmin(peer["loss"], cap) for name, peer in peers.items()}
    return losses | {"best": np.min(list(losses.values()), axis=0)}


def report(folder, peers_file=PEERS_FILE, forecast=maxcast_quantiles):
    """Print the table, and return its headline figures."""
    peers, ratios, covered = json.loads(peers_file.read_text()), {}, []
    for path in files_in(folder, "*.csv"):
        if "naive" not in peers.get(name := path.stem, {}):
            raise SystemExit(f"{peers_file} has no naive loss for {name}. Run benchmarks.scoring.peers.")
        values = read_values(path)
        quantiles = forecast(values)
        ours = loss(values, quantiles)
        ratios[name] = {peer: ours / theirs for peer, theirs in capped_losses(peers[name]).items()}
        covered.append(coverage(values, quantiles, 0.8))
        print(f"{name:36} vs best {ratios[name]['best'].round(3)}  80% band {covered[-1].round(2)}")

    def mean(peer, group=""):
        rows = [ratio[peer] for name, ratio in ratios.items() if name.startswith(group)]
        return geometric_mean(rows).round(3)

    print("horizons", HORIZONS)
    for group in sorted({name.split("_")[0] for name in ratios}):
        print(f"{group:14} vs best {mean('best', group)}")
    figures = {peer: mean(peer) for peer in next(iter(ratios.values()))}
    figures["worst series"] = np.max([ratio["best"] for ratio in ratios.values()], axis=0).round(3)
    figures["80% band"] = np.median(covered, axis=0).round(3)
    for name, figure in figures.items():
        print(f"{name:14} {figure}")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", type=Path, default=PEERS_FILE, help="what benchmarks.scoring.peers wrote")
    options = parser.parse_args()
    report(options.folder, options.peers)


if __name__ == "__main__":
    main()
