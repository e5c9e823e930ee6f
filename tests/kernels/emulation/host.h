// Lets the host's C++ compiler build CUDA kernels, and walks their launch grid.
// Pointers check their bounds. A kernel with barriers runs its threads as coroutines.
#define _XOPEN_SOURCE 700
#define _DARWIN_C_SOURCE
#include <math.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads)
#define __shared__ static

struct Dim3 {
    unsigned x, y, z;
};
static Dim3 threadIdx, blockIdx;
static const char* fault;

inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }

struct Buffer {
    void* data;
    long long count;
};

template <class T> struct Checked : Buffer {
    T& operator[](long long at) const {
        static std::remove_const_t<T> nowhere;
        if (at >= 0 && at < count) return static_cast<T*>(data)[at];
        fault = "an index is out of bounds";
        return nowhere;
    }
};
template <class T> using In = Checked<const T>;
template <class T> using Out = Checked<T>;

// Three letters for each parameter: scalar, input or output; NumPy's kind; bytes.
template <class T> struct Parameter {
    static void describe(char* text) {
        text[0] = 's';
        text[1] = std::is_floating_point<T>::value ? 'f' : std::is_signed<T>::value ? 'i' : 'u';
        text[2] = '0' + sizeof(T);
    }
};
template <class T> struct Parameter<Checked<T>> {
    static void describe(char* text) {
        Parameter<T>::describe(text);
        text[0] = std::is_const<T>::value ? 'i' : 'o';
    }
};

template <class... P> void describe(void (*)(P...), char* text) {
    ((Parameter<P>::describe(text), text += 3), ...);
}

template <class... P, size_t... N> void call(void (*kernel)(P...), void** arguments, std::index_sequence<N...>) {
    kernel(*static_cast<P*>(arguments[N])...);
}

template <class... P> void call(void (*kernel)(P...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<P...>());
}

constexpr int MOST_THREADS = 1024, STACK_BYTES = 1 << 15;
static ucontext_t scheduler, threads[MOST_THREADS], *running;
alignas(16) static char stacks[MOST_THREADS][STACK_BYTES];
static void (*thread_body)(void**);
static void** thread_arguments;
static int finished;

inline void __syncthreads() { swapcontext(running, &scheduler); }

static void run_thread() {
    thread_body(thread_arguments);
    ++finished;
}

// Each round takes every thread to its next barrier. Blocks alternate the order, to expose a missing one.
static void run_with_barriers(int columns, int count) {
    for (int n = 0; n < count; ++n) {
        getcontext(&threads[n]);
        threads[n].uc_stack.ss_sp = stacks[n];
        threads[n].uc_stack.ss_size = STACK_BYTES;
        threads[n].uc_link = &scheduler;
        makecontext(&threads[n], run_thread, 0);
    }
    for (finished = 0; finished == 0;)
        for (int turn = 0; turn < count; ++turn) {
            const unsigned n = blockIdx.x % 2 ? count - 1 - turn : turn;
            threadIdx = {n % columns, n / columns, 0};
            swapcontext(&scheduler, running = &threads[n]);
        }
    if (finished != count) fault = "some threads left before a barrier";
}

static const char* walk(void (*body)(void**), bool barriers, int blocks, int columns, int rows, void** arguments) {
    fault = nullptr, thread_body = body, thread_arguments = arguments;
    for (blockIdx = {0, 0, 0}; int(blockIdx.x) < blocks && !fault; ++blockIdx.x) {
        if (barriers) run_with_barriers(columns, columns * rows);
        else
            for (threadIdx.y = 0; int(threadIdx.y) < rows; ++threadIdx.y)
                for (threadIdx.x = 0; int(threadIdx.x) < columns; ++threadIdx.x) body(arguments);
    }
    return fault;
}

#define EXPORT(kernel, barriers)                                                                          \
    extern "C" void describe_##kernel(char* text) { describe(kernel, text); }                             \
    extern "C" const char* launch_##kernel(int blocks, int columns, int rows, void** arguments) {         \
        return walk([](void** given) { call(kernel, given); }, barriers, blocks, columns, rows, arguments); \
    }
