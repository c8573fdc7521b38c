"""Pictures from chirp measurements of their gradients: Wang, §4.4, Experiment 3."""

from pathlib import Path
from typing import Any

import numpy as np
import pywt.data
from _reproduce import run
from matplotlib.figure import Figure
from reproduce_dictionaries import joint_dictionaries

import sparsense as ss


def shapes(height: int, width: int) -> Any:
    """Return a picture that is constant in pieces, so that its gradients are sparse."""
    v, u = np.ogrid[-1 : 1 : height * 1j, -width / height : width / height : width * 1j]
    disc, diamond = u**2 + (v + 0.3) ** 2 < 0.16, 2 * abs(u) + abs(v - 0.3) < 0.55
    return 0.15 + 0.5 * disc + 0.3 * diamond


def photograph(path: Path | None, height: int, width: int) -> Any:
    """Return the middle of a picture, thinned to about this height, in grey from 0 to 1."""
    grey = np.atleast_3d(pywt.data.camera() if path is None else ss.io.load(path))[..., :3].mean(2)
    step = max(len(grey) // height, 1)
    grey = grey[::step, ::step]
    top, left = max(len(grey) - height, 0) // 2, max(grey.shape[1] - width, 0) // 2
    grey = grey[top : top + height, left : left + width]
    return (grey - grey.min()) / (np.ptp(grey) or 1)


def reproduce(quick: bool, picture: Path | None, width: int | None) -> tuple[Any, Any]:
    """Return the PSNR of each picture and rate under each assumption, and the figure."""
    # Four columns of the picture make one vector, which zeros pad to the prime length n.
    height, n = (64, 257) if quick else (256, 1031)
    width = width or (4 if quick else 128)
    photo = photograph(picture, height, width)
    scenes = {"shapes, 25%": (shapes(height, width), 4), "photograph, 25%": (photo, 4)}
    scenes |= {} if quick else {"photograph, 10%": (photo, 10)}
    bases = {"Dirac": None} | joint_dictionaries(n)
    figure = Figure(figsize=(7, 3.3 * len(scenes)), dpi=72, layout="constrained")
    found: dict[str, dict[str, float]] = {}
    rows = figure.subplots(len(scenes), 4)
    for row, (title, (scene, factor)) in zip(rows, scenes.items(), strict=True):
        A = ss.sensing.chirp(round(4 * height / factor), n)
        y = ss.imaging.measure_gradients(A, scene)
        options = {"shape": scene.shape, "mean": scene.mean(), "method": "douglas_rachford"}
        shown, found[title] = {title: scene}, {}
        for name, D in bases.items():
            result = ss.imaging.from_gradients(A, y, basis=D, tol=0.01, **options)
            found[title][name] = psnr = -10 * np.log10(np.mean((result.signal - scene) ** 2))
            shown[f"{name}, {psnr:.1f} dB" if psnr < 80 else f"{name}, exact"] = result.signal
        found[title]["least energy"] = -10 * np.log10(np.mean((result.naive - scene) ** 2))
        print(f"{title}:", ", ".join(f"{k} {v:.1f} dB" for k, v in found[title].items()))
        for axes, (label, image) in zip(row, shown.items(), strict=True):
            axes.imshow(image, cmap="gray", vmin=0, vmax=1)
            axes.set_title(label, fontsize=10)
            axes.set_axis_off()
    return found, figure


def main(arguments: list[str] | None = None) -> Any:
    """Run from the command line."""
    picture = {"type": Path, "help": "a photograph of your own"}
    width = {"type": int, "help": "the columns to keep; Wang's picture has 363"}
    return run(__doc__, reproduce, arguments, picture=picture, width=width)


if __name__ == "__main__":
    main()
