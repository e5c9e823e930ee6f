from neura_desktop.io.images.access import Axes
from neura_desktop.io.images.image import Image
from neura_desktop.io.images.units import lengths
import tifffile


def open_image(request):
    file = request.resources.enter_context(tifffile.TiffFile(request.path))
    series = file.series[0]
    axes = Axes(series.axes.translate(str.maketrans("IQS", "ZZC")), series.shape)
    meta = file.imagej_metadata or {}
    x, y = file.pages.first.resolution
    spacing = lengths((meta.get("spacing"), 1 / y, 1 / x), meta.get("unit"))
    return Image(axes.shape, series.dtype, lambda: axes.reader(series.asarray()), spacing)
