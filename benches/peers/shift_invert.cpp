// The lowest eigenvalues of a definite matrix, by Spectra or ARPACK on a factor from CHOLMOD.

#include <Spectra/SymEigsShiftSolver.h>
#include <arpack/arpack.h>
#include <suitesparse/cholmod.h>

#include <algorithm>
#include <vector>

namespace {

// Applies the inverse of a matrix in compressed columns, of which the lower triangle is read.
class Inverse {
  public:
    using Scalar = double;

    Inverse(int order, int *starts, int *indices, double *entries) : order(order) {
        cholmod_start(&common);
        cholmod_sparse a{};
        a.nrow = a.ncol = order, a.nzmax = starts[order];
        a.p = starts, a.i = indices, a.x = entries;
        a.stype = -1, a.xtype = CHOLMOD_REAL, a.sorted = a.packed = 1;
        factor = cholmod_analyze(&a, &common);
        cholmod_factorize(&a, factor, &common);
    }

    ~Inverse() {
        for (auto dense : {&x, &y, &e}) cholmod_free_dense(dense, &common);
        cholmod_free_factor(&factor, &common);
        cholmod_finish(&common);
    }

    int rows() const { return order; }
    int cols() const { return order; }
    void set_shift(double) {}

    void perform_op(const double *in, double *out) const {
        cholmod_dense b{};
        b.nrow = b.nzmax = b.d = order, b.ncol = 1;
        b.x = const_cast<double *>(in), b.xtype = CHOLMOD_REAL;
        cholmod_solve2(CHOLMOD_A, factor, &b, nullptr, &x, nullptr, &y, &e, &common);
        std::copy_n(static_cast<double *>(x->x), order, out);
    }

  private:
    int order;
    mutable cholmod_common common;
    cholmod_factor *factor;
    mutable cholmod_dense *x = nullptr, *y = nullptr, *e = nullptr;
};

} // namespace

// Each finds `count` pairs, writes their values, and returns whether it converged.
extern "C" bool spectra(int order, int *starts, int *indices, double *entries, int count, int basis,
                        double tolerance, double *values) {
    Inverse inverse(order, starts, indices, entries);
    Spectra::SymEigsShiftSolver<Inverse> solver(inverse, count, basis, 0.0);
    solver.init();
    if (solver.compute(Spectra::SortRule::LargestMagn, 1000, tolerance) < count) return false;
    std::copy_n(solver.eigenvalues().data(), count, values);
    return solver.eigenvectors().allFinite();
}

extern "C" bool arpack(int order, int *starts, int *indices, double *entries, int count, int basis,
                       double tolerance, double *values) {
    Inverse inverse(order, starts, indices, entries);
    int request = 0, info = 0, room = basis * (basis + 8), places[14];
    int settings[11] = {1, 0, 1000, 1, 0, 0, 3}; // exact shifts, the restarts, shift-invert
    std::vector<double> residual(order), v(size_t(order) * basis), vectors(3 * order), small(room);
    for (;;) {
        dsaupd_c(&request, "I", order, "LM", count, tolerance, residual.data(), basis, v.data(), order,
                 settings, places, vectors.data(), small.data(), room, &info);
        if (request != 1 && request != -1) break;
        inverse.perform_op(&vectors[places[0] - 1], &vectors[places[1] - 1]);
    }
    if (info != 0) return false;
    std::vector<int> select(basis);
    dseupd_c(true, "A", select.data(), values, v.data(), order, 0.0, "I", order, "LM", count, tolerance,
             residual.data(), basis, v.data(), order, settings, places, vectors.data(), small.data(),
             room, &info);
    return info == 0;
}
