"""Gradient descent over rounds of fresh examples, which resumes after the last round that it finished."""

import pickle
import time

import jax
import numpy as np
import optax

WARMING, COOLING = 0.02, 0.7  # the shares of the steps over which the rate rises from 0, and falls to 0


def descend(loss, weights, batches_of, stage, checkpoint):
    """Muon for the matrices and Adam for the rest. `batches_of(first)` yields each round's batches."""
    steps = stage.rounds * stage.steps

    def rate(step):
        done = step / steps
        return stage.rate * jax.numpy.minimum(jax.numpy.minimum(done / WARMING, (1 - done) / COOLING), 1)

    optimiser = optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(1.0),
        optax.contrib.muon(rate, weight_decay=stage.decay, consistent_rms=0.2),
    )

    @jax.jit
    def step(weights, moments, batch):
        value, gradient = jax.value_and_grad(loss)(weights, batch)
        change, moments = optimiser.update(gradient, moments, weights)
        return optax.apply_updates(weights, change), moments, value

    finished, moments, started = 0, optimiser.init(weights), time.monotonic()
    if checkpoint.exists():
        finished, weights, moments = pickle.loads(checkpoint.read_bytes())
    for number, batches in enumerate(batches_of(finished), finished + 1):
        values = []
        for batch in batches:
            weights, moments, value = step(weights, moments, batch)
            values.append(float(value))
        partial = checkpoint.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(jax.device_get((number, weights, moments))))
        partial.replace(checkpoint)
        seconds = time.monotonic() - started
        print(f"  round {number} of {stage.rounds}: {np.mean(values):.4f} after {seconds:.0f} s", flush=True)
    return weights


def random_weights(dtype, names, rng):
    """Biases start at nothing, and the layers that give outputs start small."""
    weights = {name: np.zeros(dtype[name].shape, np.float32) for name in names}
    for name, array in weights.items():
        if array.ndim == 2:
            inputs = array.shape[name.startswith(("analogue", "heads"))]
            array[:] = rng.normal(0, (0.1 if name.endswith("last") else 1.2) / inputs**0.5, array.shape)
    return weights
