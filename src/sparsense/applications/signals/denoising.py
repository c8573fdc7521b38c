"""The public `denoise`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsense.applications.signals import channels as parts
from sparsense.applications.signals import frames
from sparsense.applications.signals.choice import Names, best_mean, watched
from sparsense.applications.signals.noise import noise_level
from sparsense.applications.signals.results import Restored, in_words, over_channels, restored
from sparsense.core.checks import Array, as_array, as_generator, as_number
from sparsense.core.errors import InputError
from sparsense.core.monitor import Monitor, Stop
from sparsense.core.result import Status

# The squared thresholds that are tried, in units of the noise's variance.
_LEVELS = (1.0, 1.5, 2.25, 3.4, 5.0, 7.5, 11.0)
_CONTINUATIONS = 8
_BLOCKS_TO_CHOOSE_ON = 3
# The size of the probe that measures the divergence, in units of the noise.
_PROBE = 0.1


def denoise(
    data: Any,
    *,
    noise_norm: float | None = None,
    basis: Any = "auto",
    axes: Any = None,
    seed: Any = 0,
    max_time: float | None = None,
    progress: bool = False,
) -> Restored:
    """Remove white noise from a sound, a time series, a gather or a picture.

    The estimate is f(y) = D(c·e²/(e² + t⁴)), where c are the coefficients of y in a frame D and e
    is the mean of |c|² over their neighbours. The frame, or a pair to average, and the threshold t
    minimise Stein's unbiased estimate of the squared error, ‖f(y) − y‖² + 2σ²·div f(y) − nσ².

    Parameters
    ----------
    data : array_like
        Evenly spaced samples, real or complex, with none missing.
    noise_norm : float, optional
        The ℓ2 norm of all the noise, σ·√(data.size). By default it is estimated for each channel.
    basis : str or operator
        ``"auto"``, or a frame as for `fill`: ``"dct"``, ``"fourier"``, ``"gabor"``,
        ``"gabor:1024"``, ``"wavelet"``, a wavelet's name or your own operator.
    axes, max_time, progress : optional
        As for `fill`. What is not done in time keeps its noise.
    seed : int or numpy.random.Generator
        Decides the random probe that measures the divergence.

    Returns
    -------
    Result
        `signal` is the cleaned data, `choice` the basis and `noise_norm` the noise that was
        assumed. `errors` gives each basis's estimated error as a share of that noise.

    Examples
    --------
    >>> tone = np.sin(0.3 * np.arange(2000))
    >>> noise = 0.5 * np.random.default_rng(0).standard_normal(2000)
    >>> bool(np.std(denoise(tone + noise, basis="fourier").signal - tone) < 0.1)
    True
    """
    noisy, generator = as_array(data, "data", finite=False), as_generator(seed)
    if not np.isfinite(noisy).all():
        raise InputError("data has samples that are NaN or infinite; fill them in first with fill")
    given = None if noise_norm is None else as_number(noise_norm, "noise_norm")
    signal, status = noisy.copy(), Status.CONVERGED
    norms, choices, errors = [], [], []
    with Monitor(None, max_time, None, progress) as monitor:
        for index in parts.channels(noisy.shape, axes):
            offset, scale = parts.standardise(noisy[index], isinstance(basis, str))
            y = (noisy[index] - offset) / scale
            blocks = parts.blocks(
                y.shape, parts.BLOCK_ENTRIES if isinstance(basis, str) else y.size
            )
            candidates = _frames(basis, y[blocks[0].context])
            sigma = noise_level(y) if given is None else given / math.sqrt(noisy.size) / scale
            norms.append(sigma * scale * math.sqrt(y.size))
            if sigma <= 10 * np.finfo(y.dtype).eps:
                continue
            y /= sigma
            try:
                samples = [y[b.context] for b in parts.spread(blocks, _BLOCKS_TO_CHOOSE_ON)]
                levels, risks = _choose(candidates, samples, generator, monitor)
                choices.append(levels)
                errors.append(risks)
                monitor.begin("denoising", len(blocks))
                for context, own in blocks:
                    paths = (_shrunk(candidates[k], y[context], [t]) for k, t in levels.items())
                    mean = np.mean([x for path in paths for x in watched(path, monitor)], axis=0)
                    signal[index][context][own] = mean[own] * (sigma * scale) + offset
                    monitor.advance()
            except Stop as stop:
                status = stop.status
    peak = float(np.abs(signal - noisy).max()) or 1.0
    return restored(
        signal,
        status,
        peak * float(np.linalg.norm((signal - noisy) / peak)),
        method="denoise",
        iterations=0,
        matvecs=0,
        choice=in_words(choices),
        errors=over_channels(errors),
        noise_norm=math.hypot(*norms),
    )


def _frames(basis: Any, block: Array) -> dict[str, frames.Frame]:
    if not isinstance(basis, str):
        return {"the given basis": frames.given_frame(basis, block.shape)}
    names = frames.expand(basis, block.shape, ("auto",))
    names = frames.usual_names(block.shape) if names == ["auto"] else names
    return {name: frames.named_frame(name, block.shape, block.dtype.kind != "c") for name in names}


def _shrunk(frame: frames.Frame, y: Array, levels: Any) -> Iterator[Array]:
    """Return the estimate at each squared threshold, for noise of unit variance."""
    grid = frame.extend(y)
    if frame.steady:
        # A mirror image would break every tone's phase, so the tones fill the margin themselves.
        grid = np.zeros_like(grid)
        for _ in range(_CONTINUATIONS):
            grid[frame.inside] = y
            grid = next(_estimates(frame, grid, _LEVELS[-1:]))
        grid[frame.inside] = y
    return (x[frame.inside] for x in _estimates(frame, grid, levels))


def _estimates(frame: frames.Frame, grid: Array, levels: Any) -> Iterator[Array]:
    coefficients = frame.analysis(grid)
    squares = frame.energies(coefficients) ** 2
    for level in levels:
        kept = squares / (squares + ((level * frame.gains) ** 2 + 1e-30))
        yield frame.restore(coefficients * kept, grid)


def _choose(
    candidates: dict[str, frames.Frame],
    samples: list[Array],
    generator: np.random.Generator,
    monitor: Monitor,
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the level for each frame to average, and every frame's estimated error."""
    y = np.array(samples)
    probe = generator.choice([-1, 1] if y.dtype.kind != "c" else [-1, 1, -1j, 1j], y.shape)
    shaken = y + (_PROBE * probe).astype(y.dtype)

    def risk(residual: Array, divergence: float) -> float:
        return float(np.mean(np.abs(residual) ** 2)) + 2 * divergence - 1

    fits, levels, chance = {}, {}, 0.5 / math.sqrt(y.size)
    monitor.begin("choosing a basis", len(candidates))
    for name, frame in candidates.items():
        paths = [watched(_shrunk(frame, block, _LEVELS), monitor) for block in (*y, *shaken)]
        tried = {}
        for level, estimates in zip(_LEVELS, zip(*paths, strict=True), strict=True):
            plain, moved = np.split(np.array(estimates), 2)
            tried[level] = plain - y, float(np.vdot(probe, moved - plain).real) / _PROBE / y.size
        # Within the chance error of the estimate, the higher threshold leaves fewer stray atoms.
        scores = {t: risk(*fit) - chance * math.log(t) for t, fit in tried.items()}
        levels[name] = min(scores, key=scores.__getitem__)
        fits[name] = tried[levels[name]]
        monitor.advance()

    # The estimate is off by the same amount for every frame, which can make the best negative.
    shift = max(0.0, chance - min(risk(*fit) for fit in fits.values()))

    def error_of(names: Names) -> float:
        residuals, divergences = zip(*(fits[name] for name in names), strict=True)
        return math.sqrt(max(risk(np.mean(residuals, 0), float(np.mean(divergences))) + shift, 0))

    best = best_mean(candidates, error_of)
    return {name: levels[name] for name in best}, {name: error_of((name,)) for name in candidates}
