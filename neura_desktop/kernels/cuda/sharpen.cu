// One scale of the multiscale sharpener (thesis equation 6.14). Constant: LEAST_CURVATURE.

// 1 - exp(-x)
HELPER float rise(float x) { return -expm1f(-x); }

// The two eigenvalues of largest magnitude are negative only if they are the lowest.
HELPER float tube(Symmetric hessian, float sheets, float blobs, float contrast) {
    const Standardised s = standardised(hessian, LEAST_CURVATURE);
    const float angle = acosf(fminf(fmaxf(determinant(s.matrix) * 0.5f, -1), 1)) * (1.0f / 3);
    const float highest = 2 * cosf(angle), lowest = 2 * cosf(angle + 2.0943951f);  // a third of a turn
    const float along = s.mean + s.spread * highest, weak = s.mean - s.spread * (highest + lowest);
    if (weak >= -LEAST_CURVATURE || along + weak >= 0) return 0;
    const float strong = fminf(s.mean + s.spread * lowest, weak), roundness = weak / strong;
    return rise(roundness * roundness * sheets) * expf(-along * along / (weak * strong) * blobs) *
           rise((strong * strong + weak * weak + along * along) * contrast);
}

HELPER float line(Symmetric h, float blobs, float contrast) {
    const float mean = (h.yy + h.xx) * 0.5f, gap = sqrtf((h.yy - h.xx) * (h.yy - h.xx) * 0.25f + h.yx * h.yx);
    if (mean >= -LEAST_CURVATURE) return 0;
    const float across = mean - gap, along = mean + gap;
    return expf(-along * along / (across * across) * blobs) * rise((across * across + along * along) * contrast);
}

KERNEL raise_response(GRID_PARAMETERS, In<float> smooth, In<float> factors, float sheets, float blobs,
                      float contrast, Out<float> response) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const auto u = [&](int dz, int dy, int dx) -> float {
        return smooth[flat(clamp_index(v.z + dz, depth), clamp_index(v.y + dy, height),
                           clamp_index(v.x + dx, width), height, width)];
    };
    const float twice = 2 * u(0, 0, 0);
    const Symmetric hessian = {
        (u(1, 0, 0) + u(-1, 0, 0) - twice) * factors[0],
        (u(0, 1, 0) + u(0, -1, 0) - twice) * factors[1],
        (u(0, 0, 1) + u(0, 0, -1) - twice) * factors[2],
        ((u(1, 1, 0) - u(1, -1, 0)) - (u(-1, 1, 0) - u(-1, -1, 0))) * factors[3],
        ((u(1, 0, 1) - u(-1, 0, 1)) - (u(1, 0, -1) - u(-1, 0, -1))) * factors[4],
        ((u(0, 1, 1) - u(0, -1, 1)) - (u(0, 1, -1) - u(0, -1, -1))) * factors[5],
    };
    const float found = depth == 1 ? line(hessian, blobs, contrast) : tube(hessian, sheets, blobs, contrast);
    const Index at = flat(v.z, v.y, v.x, height, width);
    response[at] = fmaxf(response[at], found);
}
