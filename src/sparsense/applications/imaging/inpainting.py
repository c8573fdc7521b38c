"""Filling in the missing pixels of a picture."""

from typing import Any

import numpy as np

from sparsense.applications.imaging.picture import TOL, Picture, as_picture, as_result_picture
from sparsense.core.checks import Array, as_array, as_flag, default_tol, require_finite
from sparsense.core.errors import InputError
from sparsense.operators import Subsample
from sparsense.solvers.variation import total_variation


def inpaint(
    picture: Any,
    missing: Any = None,
    *,
    denoise: bool = False,
    tol: float | None = None,
    **options: Any,
) -> Picture:
    """Fill in missing pixels so that the picture has the least total variation.

    This continues edges and flat areas across small holes. It does not invent texture.

    Parameters
    ----------
    picture : array_like
        Of shape (height, width), or with a last axis of channels. NaN marks a missing value, as
        does the mask of a masked array.
    missing : array_like, optional
        Nonzero where more values are missing: of shape (height, width), or that of the picture.
    denoise : bool
        Let the known pixels change too, with a penalty chosen from them.
    tol : float, optional
        The relative gap to prove. By default 0.003 times the missing share, since the known
        pixels make up the rest of the objective.
    **options
        For `total_variation`, such as ``penalty``, ``wavelet`` or ``progress``.

    Returns
    -------
    Picture
        In its `naive`, each missing value is that of the nearest known pixel.

    Examples
    --------
    >>> inpaint([[1, 1, 5, 5], [1, np.nan, 5, 5], [1, 1, 5, 5]]).signal[1].round(1)
    array([1., 1., 5., 5.])
    """
    hidden = np.ma.getmask(picture)
    picture = as_picture(np.ma.getdata(picture) if hidden.ndim else picture, finite=False)
    lost = np.isnan(picture) | hidden
    if missing is not None:
        marks = as_array(missing, "missing") != 0
        if marks.shape not in (picture.shape, picture.shape[:2]):
            raise InputError(
                f"missing has shape {marks.shape}, but the picture has shape {picture.shape}"
            )
        lost |= marks if marks.ndim == picture.ndim else marks[..., None]
    require_finite(np.where(lost, 0, picture), "picture")
    exact = not as_flag(denoise, "denoise") and all(
        options.get(level) is None for level in ("penalty", "noise_norm")
    )
    if lost.all(axis=(0, 1)).any():
        raise InputError("every pixel of a channel is missing; missing marks the pixels to fill")
    if exact:
        options["noise_norm"] = 0.0
    if tol is None:
        tol = max(TOL * lost.mean(), default_tol(picture.dtype == np.float32)) if exact else TOL

    A, naive = Subsample.from_mask(~lost), _nearest(picture, lost)
    data, axis = picture[~lost], -1 if picture.ndim == 3 else None
    options.setdefault("x0", naive)
    result = total_variation(A, data, channel_axis=axis, tol=tol, **options)
    x = np.where(lost, result.x, picture) if exact else result.x
    return as_result_picture(result, x=x, signal=x, naive=naive, operator=A, data=data)


def _nearest(picture: Array, lost: Array) -> Array:
    from scipy.ndimage import distance_transform_edt

    planes, holes = np.atleast_3d(picture), np.atleast_3d(lost)
    filled = np.empty_like(planes)
    for c in range(planes.shape[2]):
        sources = distance_transform_edt(holes[..., c], return_distances=False, return_indices=True)
        filled[..., c] = planes[sources[0], sources[1], c]
    return filled.reshape(picture.shape)
