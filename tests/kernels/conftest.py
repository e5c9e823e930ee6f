from tests.kernels.emulation.fixtures import cupy, emulated_cupy

__all__ = ["cupy", "emulated_cupy"]
