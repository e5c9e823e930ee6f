"""Reading and writing images: one module per format, behind one read and one write."""

from neura_desktop.io.images.formats import READ_SUFFIXES, WRITE_SUFFIXES
from neura_desktop.io.images.image import ImageInfo, RawShapeNeeded
from neura_desktop.io.images.reading import input_files, inspect_image, read_image
from neura_desktop.io.images.writing import write_image

__all__ = [
    "READ_SUFFIXES",
    "WRITE_SUFFIXES",
    "ImageInfo",
    "RawShapeNeeded",
    "input_files",
    "inspect_image",
    "read_image",
    "write_image",
]
