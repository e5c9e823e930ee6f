// Precedes every .cu file. The launcher defines BLOCK_X, BLOCK_Y and each file's own constants.

#ifdef __CUDACC__  // the tests compile the kernels for the host, with pointers that check their bounds
template <class T> using In = const T* __restrict__;
template <class T> using Out = T* __restrict__;
#endif

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK_X* BLOCK_Y)
#define HELPER __device__ __forceinline__

// Blocks are numbered along x, then y, then z, so that no side meets the limits of a 3D grid.
#define GRID_PARAMETERS int first_block, int depth, int height, int width
#define THIS_VOXEL voxel_of_thread(first_block, height, width)

typedef long long Index;

struct Voxel {
    int z, y, x;
};

HELPER Voxel block_position(int first_block, int blocks_y, int blocks_x) {
    const int block = first_block + blockIdx.x;
    return {block / blocks_x / blocks_y, block / blocks_x % blocks_y, block % blocks_x};
}

HELPER int blocks_for(int size, int side) { return (size + side - 1) / side; }

// It may lie beyond the height or the width.
HELPER Voxel voxel_of_thread(int first_block, int height, int width) {
    const Voxel block = block_position(first_block, blocks_for(height, BLOCK_Y), blocks_for(width, BLOCK_X));
    return {block.z, block.y * BLOCK_Y + int(threadIdx.y), block.x * BLOCK_X + int(threadIdx.x)};
}

HELPER Index flat(int z, int y, int x, int height, int width) { return (Index(z) * height + y) * width + x; }

HELPER int clamp_index(int index, int size) { return min(max(index, 0), size - 1); }

HELPER int mirror(int index, int size) {
    while (index < 0 || index >= size) index = index < 0 ? -1 - index : 2 * size - 1 - index;
    return index;
}

struct Symmetric {
    float zz, yy, xx, zy, zx, yx;
};

HELPER float trace(Symmetric m) { return m.zz + m.yy + m.xx; }

HELPER float determinant(Symmetric m) {
    return m.zz * (m.yy * m.xx - m.yx * m.yx) - m.zy * (m.zy * m.xx - m.yx * m.zx) +
           m.zx * (m.zy * m.yx - m.yy * m.zx);
}

// The trace of the product.
HELPER float inner(Symmetric a, Symmetric b) {
    return a.zz * b.zz + a.yy * b.yy + a.xx * b.xx + 2 * (a.zy * b.zy + a.zx * b.zx + a.yx * b.yx);
}

// factor * m + shift * identity
HELPER Symmetric affine(Symmetric m, float factor, float shift) {
    return {m.zz * factor + shift, m.yy * factor + shift, m.xx * factor + shift,
            m.zy * factor,         m.zx * factor,         m.yx * factor};
}

// m = spread * matrix + mean * identity, with the eigenvalues of matrix between -2 and 2.
struct Standardised {
    Symmetric matrix;
    float mean, spread;
};

HELPER Standardised standardised(Symmetric m, float least_spread) {
    const float mean = trace(m) * (1.0f / 3);
    const Symmetric deviation = affine(m, 1, -mean);
    const float spread = sqrtf(inner(deviation, deviation) * (1.0f / 6)) + least_spread;
    return {affine(deviation, 1 / spread, 0), mean, spread};
}
