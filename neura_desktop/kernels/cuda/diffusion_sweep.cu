// One Chebyshev sweep of the diffusion solver (see diffusion_scheme.py). Constants: LEAST_DAMPING, MARCH.
//
// A block marches through MARCH slices. For each, a thread computes the cell before its voxel, and shares
// what flows out of the cell's corners with its neighbours; so a block finishes one row and one column
// fewer than it has threads. The corners' values and outflow pass from slice to slice in registers.

// Sums and differences along x, in the front and the back row of one face of a cell.
struct Face {
    float front_sum, front_difference, back_sum, back_difference;
};

// For each pattern of signs over a cell's corners, named by the axes along which it alternates.
struct Flux {
    float z, y, x, zy, zx, yx, zyx;

    // Each sign is -1 for the corner before the cell's centre and 1 for the one after it.
    HELPER float at_corner(float sz, float sy, float sx) const {
        return sz * z + sy * (y + sz * zy) + sx * (x + sz * zx + sy * (yx + sz * zyx));
    }
};

HELPER Face read_face(In<float> values, int z, int y, int x, int height, int width) {
    const int left = clamp_index(x - 1, width), right = clamp_index(x, width);
    const Index front = flat(z, clamp_index(y - 1, height), 0, height, width);
    const Index back = flat(z, clamp_index(y, height), 0, height, width);
    const float a = values[front + left], b = values[front + right];
    const float c = values[back + left], d = values[back + right];
    return {b + a, b - a, d + c, d - c};
}

HELPER Flux cell_flux(Symmetric d, Face below, Face above) {
    const float s00 = below.front_sum, s01 = below.back_sum, s10 = above.front_sum, s11 = above.back_sum;
    const float d00 = below.front_difference, d01 = below.back_difference;
    const float d10 = above.front_difference, d11 = above.back_difference;
    const float gz = (s10 - s00) + (s11 - s01), gy = (s01 - s00) + (s11 - s10), gx = (d00 + d01) + (d10 + d11);
    const float damping = fmaxf(determinant(d) / (d.zz * d.yy * d.xx), LEAST_DAMPING) * (1.0f / 16);
    return {(d.zz * gz + d.zy * gy + d.zx * gx) * (1.0f / 16),
            (d.zy * gz + d.yy * gy + d.yx * gx) * (1.0f / 16),
            (d.zx * gz + d.yx * gy + d.xx * gx) * (1.0f / 16),
            (d.zz + d.yy) * ((s11 - s10) - (s01 - s00)) * damping,
            (d.zz + d.xx) * ((d10 + d11) - (d00 + d01)) * damping,
            (d.yy + d.xx) * ((d01 - d00) + (d11 - d10)) * damping,
            trace(d) * ((d11 - d10) - (d01 - d00)) * damping};
}

HELPER Symmetric read_tensor(In<float> t, Index at, Index entry) {
    return {t[at], t[at + entry], t[at + 2 * entry], t[at + 3 * entry], t[at + 4 * entry], t[at + 5 * entry]};
}

// `following` must be none of the arrays that are read.
KERNEL sweep(GRID_PARAMETERS, In<float> tensors, In<float> start, In<float> previous, In<float> current,
             float tau, float momentum, float gain, Out<float> following) {
    __shared__ float outflow[2][2][BLOCK_Y][BLOCK_X];  // by the corner's side along y and along x

    const Voxel block =
        block_position(first_block, blocks_for(height, BLOCK_Y - 1), blocks_for(width, BLOCK_X - 1));
    const int row = threadIdx.y, column = threadIdx.x;
    const int y = block.y * (BLOCK_Y - 1) + row, x = block.x * (BLOCK_X - 1) + column;
    const int first_slice = block.z * MARCH, stop = min(first_slice + MARCH, depth);
    const int layers = depth > 1 ? depth + 1 : 1;
    const bool has_cell = y <= height && x <= width;
    const bool has_voxel = y < height && x < width && row < BLOCK_Y - 1 && column < BLOCK_X - 1;

    Face below = read_face(current, max(first_slice - 1, 0), y, x, height, width);
    float from_below[2][2] = {};
    for (int z = first_slice; z <= stop; ++z) {
        if (has_cell) {
            const Face above = read_face(current, min(z, depth - 1), y, x, height, width);
            const Index cell = flat(min(z, layers - 1), y, x, height + 1, width + 1);
            const Flux flux =
                cell_flux(read_tensor(tensors, cell, Index(layers) * (height + 1) * (width + 1)), below, above);
#pragma unroll
            for (int corner = 0; corner < 4; ++corner) {
                const int j = corner / 2, i = corner % 2;
                outflow[j][i][row][column] = from_below[j][i] + flux.at_corner(-1, 2 * j - 1, 2 * i - 1);
                from_below[j][i] = flux.at_corner(1, 2 * j - 1, 2 * i - 1);
            }
            below = above;
        }
        __syncthreads();
        if (has_voxel && z > first_slice) {
            const float total = (outflow[1][1][row][column] + outflow[1][0][row][column + 1]) +
                                (outflow[0][1][row + 1][column] + outflow[0][0][row + 1][column + 1]);
            const Index at = flat(z - 1, y, x, height, width);
            const float value = current[at], residual = start[at] - value - total * tau;
            following[at] = value + ((value - previous[at]) * momentum + residual * gain);
        }
        __syncthreads();
    }
}
