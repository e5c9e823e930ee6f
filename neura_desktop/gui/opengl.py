"""Finding out whether OpenGL works. A broken driver can abort the process, so another process tries it."""

from __future__ import annotations

import ctypes
import os
import subprocess
import sys
from functools import cache

from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext, QSurfaceFormat

PROBE_VARIABLE = "NEURA_PROBE_OPENGL"
"""Makes the packaged application, which has no `python -m`, run the probe instead of the window."""
DISABLE_VARIABLE = "NEURA_NO_OPENGL"

_VERSION = (3, 2)
_GL_RENDERER = 0x1F01
_PATIENCE_SECONDS = 60
_PLATFORMS_WITHOUT_OPENGL = ("offscreen", "minimal", "vnc", "linuxfb")
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "software", "swrast", "basic render")


def request_format() -> None:
    """VTK's needs, which must be the default before the application is made, or macOS ignores them."""
    wanted = QSurfaceFormat()
    wanted.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    wanted.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    wanted.setVersion(*_VERSION)
    QSurfaceFormat.setDefaultFormat(wanted)


@cache
def find_renderer(platform: str) -> str | None:
    """The name of the OpenGL renderer on this Qt platform, or `None` if there is no usable one."""
    if platform in _PLATFORMS_WITHOUT_OPENGL or os.environ.get(DISABLE_VARIABLE):
        return None
    command = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m", __name__]
    environment = {**os.environ, PROBE_VARIABLE: "1", "QT_QPA_PLATFORM": platform}
    try:
        result = subprocess.run(command, env=environment, capture_output=True, timeout=_PATIENCE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return result.stdout.decode(errors="replace").strip() if result.returncode == 0 else None


def is_software(renderer: str) -> bool:
    return any(word in renderer.lower() for word in _SOFTWARE_RENDERERS)


def probe() -> int:
    """Print the renderer's name; the exit status says whether it is usable."""
    request_format()
    _application = QGuiApplication([])
    surface, context = QOffscreenSurface(), QOpenGLContext()
    surface.create()
    if not (context.create() and context.makeCurrent(surface)):
        return 1
    if context.isOpenGLES() or (context.format().majorVersion(), context.format().minorVersion()) < _VERSION:
        return 1
    get_string = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_uint)(int(context.getProcAddress(b"glGetString")))
    print((get_string(_GL_RENDERER) or b"").decode(errors="replace"))
    context.doneCurrent()
    return 0


if __name__ == "__main__":
    sys.exit(probe())
