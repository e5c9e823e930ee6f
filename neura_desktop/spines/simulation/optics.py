"""Point spread functions from scalar diffraction: the Fourier transform of an aberrated, defocused pupil."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, ndimage

Modality = Literal["confocal", "two-photon", "sted", "spinning disc", "wide field"]

_STOKES_SHIFT, _DEPLETION_SHIFT = 1.08, 1.22
"""Wavelengths of the emission and of a STED beam, over that of the excitation."""


@dataclass(frozen=True)
class Microscope:
    """Lengths are in µm. The defaults are a confocal with a water objective."""

    kind: Modality = "confocal"
    voxel: tuple[float, float, float] = (0.3, 0.08, 0.08)
    aperture: float = 1.1
    refractive_index: float = 1.33
    wavelength: float = 0.488
    """Of the excitation."""
    pinhole: float = 1.0
    """Diameter in Airy units."""
    depletion: float = 10.0
    """Of STED: the peak of the ring over the saturation intensity."""
    axial_depletion: float = 0.0
    underfilling: float = 0.0
    """The beam's amplitude at the rim of the pupil is exp(-underfilling)."""
    aberrations: tuple[float, ...] = ()
    """Radians (RMS) of the Zernike modes: spherical, then two each of astigmatism, coma and trefoil."""
    axial_stretch: float = 1.0
    """As from a mismatch of refractive indices."""
    haze: float = 0.0
    """Share of the light that the tissue scatters."""
    haze_width: float = 1.0
    """Its sigma in the plane; along z it is `haze_elongation` times that."""
    haze_elongation: float = 2.5

    @property
    def nominal_fwhm(self) -> tuple[float, float]:
        """Axial and lateral, roughly and without aberrations: enough to choose a grid."""
        cone = self.refractive_index - np.sqrt(self.refractive_index**2 - self.aperture**2)
        narrowing = 1.0 if self.kind == "wide field" else 0.75
        axial, lateral = 0.88 * self.wavelength / cone, 0.51 * self.wavelength / self.aperture
        if self.kind == "sted":
            lateral /= np.sqrt(1 + self.depletion / 2)
            axial /= np.sqrt(1 + self.axial_depletion / 2)
        return float(narrowing * axial * self.axial_stretch), float(narrowing * lateral)


def point_spread(microscope: Microscope, shape: tuple[int, ...], steps: np.ndarray) -> np.ndarray:
    """Without haze, summing to 1, and with its brightest part at index 0 of a periodic grid."""
    excitation = _focus(microscope, microscope.wavelength, shape, steps)
    if microscope.kind == "two-photon":
        psf = excitation**2
    elif microscope.kind == "wide field":
        psf = excitation
    else:
        wavelength = microscope.wavelength * _STOKES_SHIFT
        emission = _focus(microscope, wavelength, shape, steps)
        radius = microscope.pinhole * 0.61 * wavelength / microscope.aperture
        distance = np.hypot(*np.ix_(*(_offsets(shape[axis], steps[axis]) for axis in (1, 2))))
        pinhole = np.clip((radius - distance) / steps[2] + 0.5, 0, 1).astype(np.float32)
        detection = fft.irfft2(fft.rfft2(emission) * fft.rfft2(pinhole), shape[1:])
        psf = excitation * np.maximum(detection, 0)
        if microscope.kind == "spinning disc":  # light also passes the neighbouring pinholes
            psf = psf / psf.max() + 0.03 * emission
    if microscope.kind == "sted":
        wavelength = microscope.wavelength * _DEPLETION_SHIFT
        depletion = microscope.depletion * _focus(microscope, wavelength, shape, steps, "ring")
        if microscope.axial_depletion:
            depletion += microscope.axial_depletion * _focus(microscope, wavelength, shape, steps, "bottle")
        psf = psf * (np.exp(-0.35 * depletion) + 1 / (1 + depletion))
    core = fft.fftshift(psf / psf.max()) ** 3
    centre = np.rint(ndimage.center_of_mass(core)).astype(int) - np.array(shape) // 2
    return np.roll(psf / psf.sum(), tuple(-centre), axis=(0, 1, 2)).astype(np.float32)


def transfer_function(microscope: Microscope, psf: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """What multiplies the real Fourier transform of the dye, haze included."""
    z, y, x = np.ix_(*map(fft.fftfreq, psf.shape[:2], steps[:2]), fft.rfftfreq(psf.shape[2], steps[2]))
    square = ((z * microscope.haze_elongation) ** 2 + y**2 + x**2).astype(np.float32)
    # Scattered light falls off more slowly than a Gaussian of the same width.
    scattered = 1 / (1 + np.float32(np.pi * microscope.haze_width) ** 2 * square) ** 2
    return fft.rfftn(psf) * (1 - microscope.haze + microscope.haze * scattered)


def widths_at_half_maximum(psf: np.ndarray, steps: np.ndarray) -> tuple[float, float]:
    """Axial and lateral, in µm."""
    centred = fft.fftshift(psf)
    profiles = centred.max(axis=(1, 2)), centred.max(axis=(0, 2)), centred.max(axis=(0, 1))
    widths = []
    for profile, step in zip(profiles, steps, strict=True):
        fine = np.interp(np.arange(0, len(profile), 0.05), np.arange(len(profile)), profile)
        widths.append(0.05 * step * np.count_nonzero(fine > profile.max() / 2))
    return float(widths[0]), float(np.sqrt(widths[1] * widths[2]))


def _offsets(count: int, step: float) -> np.ndarray:
    return (fft.fftfreq(count) * count * step).astype(np.float32)


def _focus(
    microscope: Microscope, wavelength: float, shape: tuple[int, ...], steps: np.ndarray, mask: str = ""
) -> np.ndarray:
    """The intensity around the focus, with a peak of 1."""
    ky, kx = np.ix_(fft.fftfreq(shape[1], steps[1]), fft.fftfreq(shape[2], steps[2]))
    radial = np.hypot(ky, kx) * wavelength / microscope.aperture
    within = radial <= 1
    rho, angle = radial[within], np.arctan2(ky, kx)[within]
    cosine = np.sqrt(1 - (rho * microscope.aperture / microscope.refractive_index) ** 2)
    modes = [5**0.5 * (6 * rho**4 - 6 * rho**2 + 1)]
    for order, profile in ((2, 6**0.5 * rho**2), (1, 8**0.5 * (3 * rho**3 - 2 * rho)), (3, 8**0.5 * rho**3)):
        modes += [profile * np.cos(order * angle), profile * np.sin(order * angle)]
    phase = sum((size * mode for size, mode in zip(microscope.aberrations, modes, strict=False)), 0 * rho)
    phase += {"": 0, "ring": angle, "bottle": np.pi * (rho < 0.5**0.5)}[mask]
    depths = _offsets(shape[0], steps[0] / microscope.axial_stretch)[:, None]
    defocus = 2 * np.pi * microscope.refractive_index / wavelength * cosine * depths
    pupil = np.zeros(shape, np.complex64)
    amplitude = np.exp(-microscope.underfilling * rho**2) / np.sqrt(cosine)
    pupil[:, within] = amplitude * np.exp(1j * (phase + defocus).astype(np.float32))
    intensity = np.abs(fft.ifft2(pupil, overwrite_x=True)) ** 2
    return intensity / intensity.max()
