// A sparse matrix in CSR form, applied to every line along one axis. The grid covers the result.

KERNEL apply_band(GRID_PARAMETERS, int axis, int source_size, In<int> starts, In<int> columns,
                  In<float> weights, In<float> source, Out<float> result) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const int row = axis == 0 ? v.z : axis == 1 ? v.y : v.x;
    const Index stride = axis == 0 ? Index(height) * width : axis == 1 ? width : 1;
    const Index first = axis == 0   ? flat(0, v.y, v.x, height, width)
                        : axis == 1 ? flat(v.z, 0, v.x, source_size, width)
                                    : flat(v.z, v.y, 0, height, source_size);
    float total = 0;
    for (int entry = starts[row]; entry < starts[row + 1]; ++entry)
        total += weights[entry] * source[first + columns[entry] * stride];
    result[flat(v.z, v.y, v.x, height, width)] = total;
}
