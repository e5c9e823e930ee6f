"""The CUDA kernels, through their real launchers, against the CPU's. No side is a multiple of a block's."""

import gc

import numpy as np
import pytest

import neura_desktop as neura
from neura_desktop.errors import Cancelled
from neura_desktop.kernels.cuda import diffusion, launch, median
from neura_desktop.kernels.diffusion_scheme import Scheme
from neura_desktop.operators import registry
from neura_desktop.progress import Progress
from tests.kernels.emulation.modules import KernelFault
from tests.kernels.images import noise, noisy_tubes

STACK, PLANE, THIN = (19, 11, 37), (1, 17, 67), (2, 1, 3)
SPACING = (0.2, 0.12, 0.1)


def on_both(array, name, **parameters):
    volume = neura.Volume(array, SPACING)
    return [
        np.asarray(neura.apply(volume, name, device=device, **parameters)) for device in ("cuda:0", "cpu")
    ]


@pytest.mark.parametrize(
    ("dtype", "shape", "radius"),
    [("uint8", STACK, 1), ("int16", PLANE, 2), ("float32", THIN, 3), ("float64", (3, 9, 33), 3)],
)
def test_median_equals_the_cpus(cupy, dtype, shape, radius):
    np.testing.assert_array_equal(*on_both(noise(shape, dtype), "median", radius=radius))


@pytest.mark.parametrize(
    ("dtype", "shape", "radius"),
    [("uint8", STACK, 1), ("uint16", PLANE, 2), ("float32", (3, 5, 33), 3)],
)
def test_local_otsu_equals_the_cpus(cupy, dtype, shape, radius):
    found, expected = on_both(noisy_tubes(shape).astype(dtype), "local_otsu", radius=radius, low=14, high=90)
    np.testing.assert_array_equal(found, expected)
    assert 0.05 < expected.mean() / 255 < 0.95


@pytest.mark.parametrize(
    ("structure", "shape"),
    [("linear", STACK), ("planar", (5, 9, 33)), ("isotropic", THIN), ("auto", (5, 9, 33)), ("auto", PLANE)],
)
def test_diffusion_matches_the_cpus(cupy, structure, shape):
    image = noisy_tubes(shape).astype(np.float32)
    found, expected = on_both(image, "diffusion", rho=3, steps=2, structure=structure)
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert np.abs(expected - image).max() > 5


@pytest.mark.parametrize("shape", [STACK, PLANE])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("gaussian", {"sigma": 1.5}),
        ("gaussian", {"sigma": 14}),
        ("mean", {"radius": 2}),
        ("gradient_magnitude", {}),
        ("background_subtraction", {"sigma": 20}),
        ("sharpen", {"sigmas": (0, 1.5), "soma_threshold": 190}),
    ],
)
def test_filters_match_the_cpus(cupy, name, parameters, dtype, shape):
    found, expected = on_both(noisy_tubes(shape).astype(dtype), name, **parameters)
    assert found.dtype == expected.dtype
    tolerance = max(5e-4 * expected.max(), 0 if dtype == "float32" else 1)
    np.testing.assert_allclose(found.astype(float), expected, atol=tolerance)


GPU_FILTERS = ["gaussian", "median", "diffusion", "sharpen", "local_otsu", "gradient_magnitude"]


def test_device_memory_returns_after_many_runs(cupy):
    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    before = pool.total_bytes()
    gc.disable()  # it must not depend on a collection
    try:
        for name in 2 * GPU_FILTERS:
            neura.apply(noisy_tubes((3, 5, 9)), name, device="cuda:0")
            assert pool.total_bytes() == before, name
    finally:
        gc.enable()


@pytest.mark.parametrize("name", GPU_FILTERS)
def test_declared_memory_covers_the_device(emulated_cupy, name):
    image = noisy_tubes((30, 30, 31))
    neura.apply(image, name, device="cuda", **({"steps": 1, "tau": 0.1} if name == "diffusion" else {}))
    assert (
        image.nbytes
        < emulated_cupy.gpu.peak
        <= (registry.find(name).gpu_bytes_per_voxel or registry.find(name).bytes_per_voxel) * image.size
    )


@pytest.mark.parametrize("shape", [STACK, PLANE])
def test_diffusion_with_given_eigenvalues_matches_the_cpus(cupy, shape):
    image = noisy_tubes(shape).astype(np.float32)
    np.testing.assert_allclose(
        *on_both(image, "diffusion", rho=3, steps=1, eigenvalues=(0.9, 0.4, 0.1)), atol=0.02
    )


def test_diffusion_of_a_mask_matches_the_cpus(cupy):
    mask = np.float32(255) * (noisy_tubes((7, 9, 33)) > 60)
    np.testing.assert_allclose(*on_both(mask, "diffusion", rho=3, steps=1), atol=0.02)


def test_diffusion_stays_on_the_device_between_steps(emulated_cupy):
    diffusion.diffuse(noise(THIN), Scheme(2, 1, 3, "linear", (1, 1, 1), 0, 255, 0))
    assert emulated_cupy.gpu.launches > 30
    assert emulated_cupy.gpu.downloads == 1


def test_long_work_is_cut_into_launches_that_can_be_cancelled(cupy, monkeypatch):
    image = noise((40, 11, 37))
    whole = median.median(image, (1, 1, 1))
    monkeypatch.setattr(launch, "_STEPS_PER_LAUNCH", 64 * 256 * 4 * 8 * 27)
    fractions = []
    progress = Progress(lambda fraction, _: fractions.append(fraction))
    np.testing.assert_array_equal(median.median(image, (1, 1, 1), progress), whole)
    assert fractions == [0.4, 0.8]
    progress.cancel()
    with pytest.raises(Cancelled):
        median.median(image, (1, 1, 1), progress)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (lambda xp: [xp.empty((2, 3, 4), np.float32)], "out of bounds"),
        (lambda xp: [xp.empty((2, 3, 5), np.float64)], "device array of float32"),
        (lambda xp: [np.empty((2, 3, 5), np.float32)], "device array of float32"),
        (lambda xp: [xp.empty((2, 3, 10), np.float32)[:, :, ::2]], "strides"),
        (lambda xp: [], "takes 5 arguments"),
    ],
)
def test_the_emulation_catches_what_cupy_would_not(emulated_cupy, arguments, complaint):
    with pytest.raises(KernelFault, match=complaint):
        launch.launch("probe", "number_voxels", (2, 3, 5), *arguments(emulated_cupy))


def test_the_emulation_refuses_python_numbers(emulated_cupy):
    integers, floats = emulated_cupy.zeros(4, np.int32), emulated_cupy.zeros(4, np.float32)
    with pytest.raises(KernelFault, match="scalar of int32"):
        launch.launch("band", "apply_band", (1, 1, 1), 0, 1, integers, integers, floats, floats, floats)
