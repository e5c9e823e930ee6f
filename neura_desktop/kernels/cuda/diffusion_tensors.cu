// The diffusion tensor of every cell, from moments taken along z, then y, then x (see diffusion_scheme.py).
// Cell n lies before voxel n. Each grid covers its kernel's result, which has one whole array for each entry.
// Row n of `weights` holds the weights of 1, t and t^2 for the nth voxels on both sides of the cell.

KERNEL moments_along_z(GRID_PARAMETERS, int slices, int reach, In<float> weights, float background,
                       In<float> values, Out<float> moments) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    float m = 0, mz = 0, mzz = 0;
    for (int n = 0; n < reach; ++n) {
        const float ahead = fmaxf(values[flat(mirror(v.z + n, slices), v.y, v.x, height, width)] - background, 0);
        const float behind =
            fmaxf(values[flat(mirror(v.z - 1 - n, slices), v.y, v.x, height, width)] - background, 0);
        m += (ahead + behind) * weights[3 * n];
        mz += (ahead - behind) * weights[3 * n + 1];
        mzz += (ahead + behind) * weights[3 * n + 2];
    }
    const Index at = flat(v.z, v.y, v.x, height, width), entry = Index(depth) * height * width;
    moments[at] = m;
    moments[at + entry] = mz;
    moments[at + 2 * entry] = mzz;
}

// The sums and differences of the entries of two places.
struct Pair {
    In<float> moments;
    Index ahead, behind, entry;

    HELPER float even(int n) const { return moments[ahead + n * entry] + moments[behind + n * entry]; }
    HELPER float odd(int n) const { return moments[ahead + n * entry] - moments[behind + n * entry]; }
};

KERNEL moments_along_y(GRID_PARAMETERS, int reach, In<float> weights, In<float> along_z, Out<float> moments) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const int rows = height - 1;
    float m = 0, mz = 0, my = 0, mzz = 0, myy = 0, mzy = 0;
    for (int n = 0; n < reach; ++n) {
        const Pair pair = {along_z, flat(v.z, mirror(v.y + n, rows), v.x, rows, width),
                           flat(v.z, mirror(v.y - 1 - n, rows), v.x, rows, width), Index(depth) * rows * width};
        const float w0 = weights[3 * n], w1 = weights[3 * n + 1], w2 = weights[3 * n + 2];
        m += pair.even(0) * w0;
        my += pair.odd(0) * w1;
        myy += pair.even(0) * w2;
        mz += pair.even(1) * w0;
        mzy += pair.odd(1) * w1;
        mzz += pair.even(2) * w0;
    }
    const Index at = flat(v.z, v.y, v.x, height, width), entry = Index(depth) * height * width;
    const float results[6] = {m, mz, my, mzz, myy, mzy};
#pragma unroll
    for (int n = 0; n < 6; ++n) moments[at + n * entry] = results[n];
}

// v v' for the eigenvector of the largest (sign 1) or smallest (-1) eigenvalue, as a 64th power of trace 1.
HELPER Symmetric leading_projector(Symmetric standard, float sign) {
    Symmetric p = affine(standard, sign, 2);
#pragma unroll
    for (int n = 0; n < 6; ++n) {
        p = {p.zz * p.zz + p.zy * p.zy + p.zx * p.zx, p.zy * p.zy + p.yy * p.yy + p.yx * p.yx,
             p.zx * p.zx + p.yx * p.yx + p.xx * p.xx, p.zy * (p.zz + p.yy) + p.zx * p.yx,
             p.zx * (p.zz + p.xx) + p.zy * p.yx,      p.yx * (p.yy + p.xx) + p.zy * p.zx};
        if (n % 2) p = affine(p, 1 / trace(p), 0);
    }
    return p;
}

HELPER float vote(float share) {
    share = fmaxf(share, LEAST_SHARE);
#pragma unroll
    for (int n = 0; n < VOTE_SQUARINGS; ++n) share *= share;
    return share;
}

// The tensor of whichever of equations 5.14 to 5.16 is largest; a near tie gives a blend.
HELPER Symmetric best_fitting(Symmetric moments, Symmetric axis, Symmetric normal) {
    const float largest = inner(axis, moments), smallest = inner(normal, moments);
    const float middle = trace(moments) - largest - smallest;
    float line = largest - middle, sheet = 2 * (middle - smallest), ball = ISOTROPIC_WEIGHT * smallest;
    const float most = fmaxf(fmaxf(line, sheet), fmaxf(ball, LEAST_MASS));
    line = vote(line / most), sheet = vote(sheet / most), ball = vote(ball / most);
    const float scale = (1 - EPSILON) / (line + sheet + ball);
    const Symmetric a = affine(axis, line * scale, (sheet + ball) * scale + EPSILON);
    const Symmetric b = affine(normal, sheet * scale, 0);
    return {a.zz - b.zz, a.yy - b.yy, a.xx - b.xx, a.zy - b.zy, a.zx - b.zx, a.yx - b.yx};
}

HELPER Symmetric diffusion_tensor(Symmetric m, int structure, float along, float between, float across, bool is_plane) {
    if (structure == ISOTROPIC) return {1, 1, 1, 0, 0, 0};
    if (is_plane)  // z must tie with the lesser direction in the plane, so as never to lead
        m = {(m.yy + m.xx - sqrtf((m.yy - m.xx) * (m.yy - m.xx) + 4 * m.yx * m.yx)) * 0.5f, m.yy, m.xx, 0, 0, m.yx};
    const Symmetric standard = standardised(m, LEAST_ANISOTROPY).matrix;
    if (structure == LINEAR) return affine(leading_projector(standard, 1), 1 - EPSILON, EPSILON);
    const Symmetric normal = leading_projector(standard, -1);
    if (structure == PLANAR) return affine(normal, EPSILON - 1, 1);
    const Symmetric axis = leading_projector(standard, 1);
    if (structure != GIVEN) return best_fitting(m, axis, normal);
    if (is_plane) between = across;
    const Symmetric a = affine(axis, along - between, between), b = affine(normal, across - between, 0);
    return {a.zz + b.zz, a.yy + b.yy, a.xx + b.xx, a.zy + b.zy, a.zx + b.zx, a.yx + b.yx};
}

// per_z, per_y and per_x are the inverse voxel sides: tensors are stored in voxel units.
KERNEL fill_tensors(GRID_PARAMETERS, int reach, In<float> weights, In<float> along_y, int structure,
                    float along, float between, float across, float per_z, float per_y, float per_x,
                    Out<float> tensors) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const int columns = width - 1;
    float m = LEAST_MASS, mz = 0, my = 0, mx = 0;
    Symmetric s = {LEAST_MASS / 3, LEAST_MASS / 3, LEAST_MASS / 3, 0, 0, 0};
    for (int n = 0; n < reach; ++n) {
        const Pair pair = {along_y, flat(v.z, v.y, mirror(v.x + n, columns), height, columns),
                           flat(v.z, v.y, mirror(v.x - 1 - n, columns), height, columns),
                           Index(depth) * height * columns};
        const float w0 = weights[3 * n], w1 = weights[3 * n + 1], w2 = weights[3 * n + 2];
        m += pair.even(0) * w0;
        mx += pair.odd(0) * w1;
        s.xx += pair.even(0) * w2;
        mz += pair.even(1) * w0;
        s.zx += pair.odd(1) * w1;
        my += pair.even(2) * w0;
        s.yx += pair.odd(2) * w1;
        s.zz += pair.even(3) * w0;
        s.yy += pair.even(4) * w0;
        s.zy += pair.even(5) * w0;
    }
    const float share = 1 / m, cz = mz * share, cy = my * share, cx = mx * share;
    const Symmetric about_centre = {s.zz * share - cz * cz, s.yy * share - cy * cy, s.xx * share - cx * cx,
                                    s.zy * share - cz * cy, s.zx * share - cz * cx, s.yx * share - cy * cx};
    const Symmetric d = diffusion_tensor(about_centre, structure, along, between, across, depth == 1);
    const float results[6] = {d.zz * (per_z * per_z), d.yy * (per_y * per_y), d.xx * (per_x * per_x),
                              d.zy * (per_z * per_y), d.zx * (per_z * per_x), d.yx * (per_y * per_x)};
    const Index at = flat(v.z, v.y, v.x, height, width), entry = Index(depth) * height * width;
#pragma unroll
    for (int n = 0; n < 6; ++n) tensors[at + n * entry] = results[n];
}
