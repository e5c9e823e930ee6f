// The median and local Otsu. Constants: VALUE (the number type), RADIUS_Z, RADIUS_Y, RADIUS_X and TIE.
// Both count instead of sorting: a small window then stays in registers, and no window needs scratch memory.

typedef VALUE Value;

constexpr int WINDOW = (2 * RADIUS_Z + 1) * (2 * RADIUS_Y + 1) * (2 * RADIUS_X + 1);
constexpr int MOST_IN_REGISTERS = 125;

template <bool IN_REGISTERS> struct BasicWindow;

template <> struct BasicWindow<false> {
    In<Value> values;
    Voxel centre;
    int depth, height, width;

    HELPER BasicWindow(In<Value> values, Voxel centre, int depth, int height, int width)
        : values(values), centre(centre), depth(depth), height(height), width(width) {}

    HELPER Value at(int dz, int dy, int dx) const {
        return values[flat(mirror(centre.z + dz, depth), mirror(centre.y + dy, height),
                           mirror(centre.x + dx, width), height, width)];
    }

    template <class Visit> HELPER void for_each(Visit visit) const {
        for (int dz = -RADIUS_Z; dz <= RADIUS_Z; ++dz)
            for (int dy = -RADIUS_Y; dy <= RADIUS_Y; ++dy)
                for (int dx = -RADIUS_X; dx <= RADIUS_X; ++dx) visit(at(dz, dy, dx));
    }
};

template <bool IN_REGISTERS> struct BasicWindow {
    Value held[WINDOW];

    HELPER BasicWindow(In<Value> values, Voxel centre, int depth, int height, int width) {
        const BasicWindow<false> window(values, centre, depth, height, width);
        constexpr int ROWS = 2 * RADIUS_Y + 1, COLUMNS = 2 * RADIUS_X + 1;
#pragma unroll
        for (int n = 0; n < WINDOW; ++n)
            held[n] = window.at(n / COLUMNS / ROWS - RADIUS_Z, n / COLUMNS % ROWS - RADIUS_Y,
                                n % COLUMNS - RADIUS_X);
    }

    template <class Visit> HELPER void for_each(Visit visit) const {
#pragma unroll
        for (int n = 0; n < WINDOW; ++n) visit(held[n]);
    }
};

typedef BasicWindow<(WINDOW <= MOST_IN_REGISTERS)> Window;

HELPER void find_range(const Window& window, Value& least, Value& most) {
    window.for_each([&](Value value) {
        least = value < least ? value : least;
        most = value > most ? value : most;
    });
}

// Values are unsigned keys. The median is the largest with at most half of the window below it.
KERNEL median(GRID_PARAMETERS, In<Value> values, Out<Value> result) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const Index at = flat(v.z, v.y, v.x, height, width);
    const Window window(values, v, depth, height, width);
    Value low = values[at], high = low;
    find_range(window, low, high);
    while (low < high) {
        const Value middle = high - (high - low) / 2;
        int below = 0;
        window.for_each([&](Value value) { below += value < middle; });
        if (below > WINDOW / 2) high = middle - 1;
        else low = middle;
    }
    result[at] = low;
}

// Steps from each value that occurs to the next, and scores the split between them by equation 7.10.
HELPER double otsu_threshold(const Window& window, Value centre, double low, double high) {
    Value least = centre, most = centre;
    find_range(window, least, most);
    double total = 0, deficit = 0, best = 0, threshold = low;
    window.for_each([&](Value value) { total += value; });
    int count = 0;
    for (Value level = least; level < most && level < high;) {
        int repeats = 0;
        Value next = most;
        window.for_each([&](Value value) {
            repeats += value == level;
            next = value > level && value < next ? value : next;
        });
        count += repeats;
        deficit += repeats * (total - double(level) * WINDOW);
        const double variance = deficit * deficit * (1.0 / (double(count) * (WINDOW - count)));
        if (variance * (1 - TIE) > best && next >= low) best = variance, threshold = next;
        level = next;
    }
    return threshold;
}

KERNEL local_otsu(GRID_PARAMETERS, double low, double high, In<Value> values, Out<unsigned char> mask) {
    const Voxel v = THIS_VOXEL;
    if (v.y >= height || v.x >= width) return;
    const Index at = flat(v.z, v.y, v.x, height, width);
    const Value voxel = values[at];
    double threshold = low;
    if (voxel >= low && voxel < high)  // elsewhere every threshold gives the same answer
        threshold = otsu_threshold(Window(values, v, depth, height, width), voxel, low, high);
    mask[at] = voxel >= threshold ? 255 : 0;
}
