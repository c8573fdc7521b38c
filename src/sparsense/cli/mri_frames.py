"""Reconstructing, and then saving, the frames of ``sparsense mri``."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sparsense import io
from sparsense.applications.mri import grids, image_error, layout, reconstruct
from sparsense.cli import terminal
from sparsense.cli.mri_inputs import ScanFiles, arranged
from sparsense.core.checks import Array
from sparsense.core.errors import InputError
from sparsense.io.scans import Scan
from sparsense.io.scans_bart import for_bart
from sparsense.operators.arguments import Shape
from sparsense.plot import canvas
from sparsense.plot.scan import windowed

_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".cfl")
_PICTURES = (".png", ".tif", ".tiff")


@dataclass(frozen=True, eq=False)
class Frame:
    """What the command keeps of one reconstruction."""

    image: Array
    maps: Any
    samples: Array
    panels: dict[str, Array]
    record: dict[str, Any]
    report: str
    verdict: str | None


def solve(scan: Scan, kept: Array | None, settings: dict[str, Any], keep_maps: bool) -> Frame:
    """Reconstruct a frame; with a mask, from those samples alone, to compare with the whole."""
    samples, full = scan.trajectory, None
    if samples is None:
        kspace = arranged(scan)
        samples = np.asarray(kspace.any(axis=0))
        if kept is not None:
            full = np.hypot.reduce(np.abs(grids.to_images(kspace)), axis=0)
            moved = layout.needs_moving(kspace, scan.centered, settings["shift"])
            full = scan.cropped(np.fft.ifftshift(full) if moved else full)
            scan = replace(scan, kspace=kspace * kept, coil_axis=0, centered=True)
            samples, settings = samples & kept, settings | {"shift": moved}
    result = reconstruct(**scan.arguments(), **settings)
    image, naive = scan.cropped(result.signal), scan.cropped(result.naive)
    names = ("status", "converged", "choice", "penalty", "residual_norm", "method", "iterations")
    record = {name: getattr(result, name) for name in names} | {"shape": image.shape}
    plain = "Zero-filled" if scan.trajectory is None else "Gridded"
    panels, verdict = {plain: naive, "Reconstructed": image}, None
    if full is not None:
        errors = [image_error(one, full) for one in panels.values()]
        record |= {"naive_error": errors[0], "error": errors[1]}
        verdict = f"{errors[1]:.2%} against the full scan; zero-filled {errors[0]:.2%}"
        labels = (f"{name}: error {error:.1%}" for name, error in zip(panels, errors, strict=True))
        panels = dict(zip(labels, panels.values(), strict=True)) | {"Full scan": full}
    report = str(replace(result, signal=image))
    return Frame(
        image, result.maps if keep_maps else None, samples, panels, record, report, verdict
    )


def tracked(work: list[Any]) -> Iterable[Any]:
    """Show a bar over several frames."""
    from rich import console, progress

    if len(work) == 1 or not terminal.wants_progress():
        return work
    return progress.track(work, "frames", console=console.Console(stderr=True), transient=True)


def targets(
    files: ScanFiles, output: str | None, plot: str | None, maps: str | None
) -> list[Path | None]:
    """Check the three outputs. After BART's input, a name without an ending means its format."""

    def named(name: str | None) -> str | None:
        return f"{name}.cfl" if name and files.bart_shape and not Path(name).suffix else name

    paths = [
        files.target(named(output), _ARRAYS + _PICTURES),
        files.target(plot, canvas.SUFFIXES),
        files.target(named(maps), _ARRAYS),
    ]
    if len({path.resolve() for path in paths if path}) < sum(map(bool, paths)):
        raise InputError("--output, --plot and --save-maps each need a file of their own")
    return paths


def save_images(path: Path, images: list[Array], bart_shape: Shape) -> None:
    """Write the frames along a first axis, as BART arranges them, or as tiles of one picture."""
    stack, suffix = np.array(images), path.suffix.lower()
    if suffix == ".cfl":
        return io.save(path, for_bart(stack[:, None, None], bart_shape))
    if suffix == ".png":
        return io.save(path, np.round(255 * _tiled(windowed(stack))).astype(np.uint8))
    if suffix in _PICTURES:
        stack = np.abs(stack).reshape(-1, *stack.shape[-2:])
    return io.save(path, stack[0] if len(stack) == 1 else stack)


def save_maps(path: Path, maps: list[Array], bart_shape: Shape) -> None:
    """Write the maps of all frames, with zeros where a frame has no second set."""
    stack = np.zeros((len(maps), max(map(len, maps)), *maps[0].shape[1:]), maps[0].dtype)
    for one, out in zip(maps, stack, strict=True):
        out[: len(one)] = one
    is_bart = path.suffix.lower() == ".cfl"
    io.save(path, for_bart(stack, bart_shape) if is_bart else stack[0] if len(maps) == 1 else stack)


def _tiled(stack: Array) -> Array:
    planes = stack.reshape(-1, *stack.shape[-2:])
    across = int(np.ceil(np.sqrt(len(planes))))
    planes = np.pad(planes, [(0, -len(planes) % across), (0, 0), (0, 0)])
    return np.vstack([np.hstack(row) for row in planes.reshape(-1, across, *planes.shape[1:])])
