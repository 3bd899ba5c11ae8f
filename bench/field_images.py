"""Measured images as cases. Their `noise_std` is rough: it only centres the peers' searches."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator

import pyias

from . import scores
from .cases import Array, Case
from .report import Report


def blurred(truth: Array, seed: int = 0) -> Case:
    """A picture from 0 to 1, behind a Gaussian blur of 1.5 pixels, with noise of 0.01."""
    bell = np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
    bell /= bell.sum()
    operator = partial(pyias.Convolution, np.outer(bell, bell), truth.shape, boundary="reflect")

    def blur(x: Array) -> Array:
        return ndimage.gaussian_filter(x.reshape(truth.shape), 1.5, radius=6).ravel()

    data = np.random.default_rng(seed).normal(operator() @ truth, 0.01)
    score = partial(scores.decibels, truth=truth, peak=1)
    return Case("pictures", operator, (blur, blur), data, 0.01, truth.shape, score, "PSNR", "free")


def _denoising(name: str, noisy: Array, clean: Array, level: float, peak: float) -> Case:
    score = partial(scores.decibels, truth=clean, peak=peak)
    operator, products = partial(sp.identity, noisy.size), (np.copy, np.copy)
    return Case(name, operator, products, noisy.ravel(), level, noisy.shape, score, "PSNR", "free")


def noisy(truth: Array, seed: int) -> Case:
    """A picture from 0 to 1, with noise of 0.08."""
    return _denoising("pictures", np.random.default_rng(seed).normal(truth, 0.08), truth, 0.08, 1)


def pictures(report: Report) -> list[Case]:
    return [blurred(grey / 255) for grey in report.measured("pictures")["grey"]]


def projector(angles: Array, offsets: Array, n: int) -> sp.csr_matrix:
    """Joseph's method for parallel rays one pixel apart: a pixel's shadow is a triangle."""
    down, across = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    views = []
    for cos, sin in zip(np.cos(angles), np.sin(angles), strict=True):
        centre, width = across * cos - down * sin - offsets[0], max(abs(cos), abs(sin))
        rays = np.floor(centre).astype(int) + np.arange(2)[:, None]
        lengths = (1 - abs(rays - centre) / width) / width
        hit = (lengths > 1e-9) & (rays >= 0) & (rays < offsets.size)
        entries = lengths[hit], (rays[hit], np.nonzero(hit)[1])
        views.append(sp.csr_matrix(entries, shape=(offsets.size, n * n)))
    return sp.vstack(views, format="csr")


def tooth(report: Report) -> list[Case]:
    """Every eighth view, against the back-projection of all, within 0.95 of the full circle."""
    scan = report.measured("tooth")
    reference, data = scan["reference"], scan["sinogram"][::8].ravel()
    n = len(reference)
    A = projector(scan["angles"][::8], scan["offsets"], n)
    inside = np.hypot(*np.indices((n, n)) - (n - 1) / 2) < 0.95 * n / 2

    def score(x: Array) -> float:
        return scores.decibels(x.reshape(n, n)[inside], reference[inside], reference.max())

    products, prior = (A.dot, A.T.tocsr().dot), ("PSNR", "free", (0, None))
    return [Case("tooth", lambda: A, products, data, 0.005, (n, n), score, *prior)]


def coil_operator(maps: Array, mask: Array) -> LinearOperator:
    """From a centred image to each coil's samples, in the FFT's order. The inputs are centred."""
    maps, kept = fft.ifftshift(maps.astype(complex), (1, 2)), fft.ifftshift(mask)

    def forward(x: Array) -> Array:
        return fft.fft2(maps * fft.ifftshift(x.reshape(mask.shape)), norm="ortho")[:, kept].ravel()

    def adjoint(samples: Array) -> Array:
        spectra = np.zeros_like(maps)
        spectra[:, kept] = samples.reshape(len(maps), -1)
        return fft.fftshift(np.sum(fft.ifft2(spectra, norm="ortho") * maps.conj(), 0)).ravel()

    return LinearOperator((len(maps) * mask.sum(), mask.size), forward, adjoint, dtype=complex)


def mri(report: Report) -> list[Case]:
    """Scored by the magnitude over the head."""
    scan = report.measured("mri")
    mask, head, reference = scan["mask"], scan["head"], abs(scan["reference"])
    A = coil_operator(scan["maps"], mask)
    data = fft.ifftshift(scan["kspace"], (1, 2))[:, fft.ifftshift(mask)].ravel().astype(complex)

    def score(x: Array) -> float:
        return scores.relative_error(abs(x).reshape(head.shape)[head], reference[head])

    products, level = (A.matvec, A.rmatvec), float(np.median(abs(data)))
    return [Case("mri", lambda: A, products, data, level, mask.shape, score, boundary="free")]


def fluorescence(name: str, report: Report) -> list[Case]:
    """Single frames, against the mean of many."""
    frames = report.measured(name)
    pairs = zip(frames["noisy"].astype(float), frames["clean"].astype(float), strict=True)
    return [
        _denoising(name, frame, clean, scores.noise_level(frame), 255) for frame, clean in pairs
    ]
