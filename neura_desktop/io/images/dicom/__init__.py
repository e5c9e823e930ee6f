"""DICOM series. Uneven gaps and gantry tilt are resampled onto a regular grid."""

from neura_desktop.io.images.dicom.series import open_image

__all__ = ["open_image"]
