"""Whole calls on measured images, with no noise level, each beside the specialists' own tool."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pyias

from . import cases, field_images, scores, tank
from .cases import Array
from .report import Report, Row, warned
from .timing import interleaved


class Contest(NamedTuple):
    """Each call starts from the arrays that its user would have."""

    problem: str
    metric: str
    score: Callable[[Array], float]
    prior: str
    solve: Callable[..., pyias.Result]
    peer_name: str = ""
    peer: Callable[[], Array] | None = None


def _solve(operator: Callable[[], Any], data: Array, prior: Callable[[], Any], **given: Any) -> Any:
    return pyias.solve(operator(), data, sparsity=prior(), progress=False, **given)


def inpainting(report: Report) -> Contest:
    from skimage.restoration import inpaint_biharmonic

    given = report.measured("pictures")
    part = np.s_[64:160, 64:160] if report.quick else np.s_[:, :]
    truth, lost = given["grey"][0][part] / 255, given["half"][part]
    holed = np.ma.array(np.where(lost, 0, truth), mask=lost)
    operator, prior = partial(pyias.Identity, truth.shape), partial(pyias.Patches, truth.shape)
    return Contest(
        "half the pixels of camera",
        "PSNR, dB",
        partial(scores.decibels, truth=truth, peak=1),
        "`Patches`",
        partial(_solve, operator, holed, prior),
        "scikit-image's biharmonic inpainting",
        partial(inpaint_biharmonic, holed.data, lost),
    )


def denoising(report: Report) -> Contest:
    from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle

    case = field_images.fluorescence("confocal", report)[0]
    frame = case.data.reshape(case.shape)

    def calibrated() -> Array:
        weights = {"weight": np.geomspace(0.02, 1, 10)}
        _, (tried, losses) = calibrate_denoiser(
            frame / 255, denoise_tv_chambolle, weights, extra_output=True
        )
        return 255 * denoise_tv_chambolle(frame / 255, **tried[np.argmin(losses)])

    prior = partial(pyias.Increments, case.shape, order=2)
    solve = partial(_solve, partial(pyias.Identity, case.shape), frame, prior)
    peer = "scikit-image's total variation, calibrated on 10 weights"
    return Contest("confocal", "PSNR, dB", case.score, "`order=2`", solve, peer, calibrated)


def tomography(report: Report) -> Contest:
    import svmbir

    case, scan = field_images.tooth(report)[0], dict(report.measured("tooth"))
    angles, offsets, sinogram = scan["angles"][::8], scan["offsets"], scan["sinogram"][::8]
    # It keeps its matrix here, which the untimed first turn computes.
    cache = tempfile.TemporaryDirectory()

    def tuned() -> Array:
        geometry = {"center_offset": -offsets.mean(), "num_rows": case.shape[0]}
        quiet = {"svmbir_lib_path": cache.name, "num_threads": 1, "verbose": 0}
        views = sinogram[:, None].astype(float), -angles - np.pi / 2
        return svmbir.recon(*views, num_cols=case.shape[1], **geometry, **quiet, **SVMBIR)[0]

    operator = partial(pyias.Radon, case.shape, angles, offsets)
    prior = partial(pyias.Increments, case.shape, isotropic=True)
    solve = partial(_solve, operator, sinogram, prior, bounds=(0, None))
    return Contest("tooth", "PSNR, dB", case.score, "`isotropic`", solve, "svmbir, tuned", tuned)


def resonance(report: Report) -> Contest:
    from sigpy.mri.app import L1WaveletRecon

    case, scan = field_images.mri(report)[0], dict(report.measured("mri"))
    mask, maps, kspace = scan["mask"], scan["maps"], scan["kspace"] * scan["mask"]
    operator, prior = partial(pyias.Fourier, mask, maps), partial(pyias.Increments, mask.shape)
    return Contest(
        "mri",
        "relative error",
        case.score,
        "`Increments`",
        partial(_solve, operator, kspace[:, mask], prior),
        "SigPy's ℓ1-wavelet, tuned",
        lambda: L1WaveletRecon(kspace, maps, show_pbar=False, **SIGPY).run(),
    )


def impedance(report: Report) -> Contest:
    given = dict(report.measured("eit"))
    case, edges = tank.targets(given)[0], tank.edges(given["triangles"])
    prior = partial(pyias.Increments.on_graph, edges, len(given["nodes"]))
    solve = partial(_solve, case.operator, case.data, prior)
    return Contest("eit", "the challenge's score", case.score, "`on_graph`", solve)


#: The best of searches against the reference images.
SVMBIR = {"snr_db": 40, "sharpness": -1, "p": 1.0}
SIGPY = {"lamda": 3.0}


def compared(contest: Contest, repeats: int) -> Row:
    works = {f"{count}": partial(contest.solve, threads=count) for count in (1, 2)}
    result = works["1"]()
    row = {"problem": contest.problem, "score": contest.metric, "prior": contest.prior}
    row["pyias"] = f"{contest.score(result.x):.4g}{warned([result])}"
    if contest.peer:
        works["peer"] = contest.peer
        row["against"] = contest.peer_name
        row["peer"] = f"{contest.score(contest.peer()):.4g}"
    times = interleaved(works, repeats, warm_up=False)
    row["seconds"] = times["1"].median
    if contest.peer:
        row["peer's time ÷ pyias's"] = times["peer"] / times["1"]
    return row | {"gain from two threads": times["1"] / times["2"]}


def run(report: Report) -> None:
    rows = []
    for make in inpainting, denoising, tomography, resonance, impedance:
        with report.optional(make.__name__):
            rows.append(compared(make(report), 1 if report.quick else 5))
    note = (
        "pyias is given no noise level and no weight. A tuned peer has its settings chosen against "
        "the answer, and only its last run is timed. "
    )
    credit = cases.credit("pictures", "confocal", "tooth", "mri", "eit")
    report.table("Whole calls on images", rows, note + credit)
