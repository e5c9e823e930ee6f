// The smallest proof that a GPU compiles and runs our kernels.

KERNEL number_voxels(GRID_PARAMETERS, Out<float> numbers) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const Index at = flat(v.z, v.y, v.x, height, width);
    numbers[at] = float(at);
}
