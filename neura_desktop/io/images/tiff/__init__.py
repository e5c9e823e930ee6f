"""TIFF in its plain, ImageJ, OME, BigTIFF, LSM, ScanImage and Micro-Manager forms."""

from neura_desktop.io.images.tiff.reading import open_image
from neura_desktop.io.images.tiff.writing import write, write_ome, write_whole

__all__ = ["open_image", "write", "write_ome", "write_whole"]
