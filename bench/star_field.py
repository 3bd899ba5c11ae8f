"""A crowded Spitzer frame, against its catalogue of bright stars."""

from functools import partial

import numpy as np
from scipy import ndimage

import pyias

from . import cases, scores
from .cases import Array
from .report import Report
from .timing import timed

MILLIJANSKY = 0.033846
NOTE = (
    "pyias gets the raw frame, `PoissonGaussian()` and `Smooth()`. The aperture sums are over a "
    "background that is the 25th percentile of 36 × 36 pixels, smoothed. NaNs are "
    "masked, and x ≥ 0. Flux is summed over 5 × 5 pixels; a star is recalled if that is at least "
    "half the catalogue's. The catalogue has bright stars only, so it cannot tell false ones. "
)


def less_background(image: Array) -> Array:
    filled = np.nan_to_num(image, nan=np.nanmedian(image))
    coarse = ndimage.percentile_filter(filled[::4, ::4], 25, size=9)
    background = ndimage.gaussian_filter(coarse.repeat(4, 0).repeat(4, 1), 8)
    return filled - background[: image.shape[0], : image.shape[1]]


def run(report: Report) -> None:
    field = report.measured("star_field")
    image, psf = field["image"].astype(float), field["psf"].astype(float)
    image = image[:160, :320] if report.quick else image
    places = np.rint([field["cat_y"], field["cat_x"]]).astype(int)
    inside = (image.shape > places.T).all(axis=1)
    data = less_background(image)
    A = pyias.Convolution(psf, image.shape)
    options = {"noise": pyias.PoissonGaussian(), "background": pyias.Smooth(), "bounds": (0, None)}
    raw = np.ma.masked_invalid(image)
    seconds, result = timed(partial(pyias.solve, A, raw, progress=False, **options))

    enclosed = scores.window_sums(psf)[len(psf) // 2, len(psf) // 2]
    rows = []
    for name, x in ("pyias", result.x), ("aperture sums, PSF-corrected", data / enclosed):
        flux = MILLIJANSKY * scores.window_sums(x)[tuple(places[:, inside])]
        ratios = flux / field["cat_flux_mJy"][inside]
        low, median, high = np.percentile(ratios, [25, 50, 75])
        rows.append(
            {"solver": name, "recalled": f"{sum(ratios >= 0.5)} of {ratios.size}"}
            | {"median flux ÷ catalogue's": median, "quartiles": f"{low:.3f}–{high:.3f}"}
        )
    rows[0] |= {"pixels in the support": result.support.sum(), "χ²/m": result._chi_squared}
    rows[0] |= {"stop": result.stop_reason, "seconds": seconds}
    rows[0]["warnings"] = ", ".join(type(each).__name__ for each in result._warnings) or "none"
    title = f"star_field, {image.shape[0]} × {image.shape[1]}"
    report.table(title, rows, NOTE + cases.credit("star_field"))
