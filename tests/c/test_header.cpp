// cal.h needs no other header before it, and links from C++.
#include "cal.h"

#include <cmath>
#include <cstdlib>
#include <memory>

int main() {
    cal_function objective{};
    objective.size = sizeof objective;
    objective.rows = 1;
    objective.value = [](const double *x, double *out, void *) -> int {
        *out = (*x - 3) * (*x - 3);
        return CAL_OK;
    };
    cal_result result{};
    result.size = sizeof result;
    double x = 0, upper = 1;
    cal_solver *handle = nullptr;
    int code = cal_create(&handle, 1, nullptr, &upper, &objective);
    std::unique_ptr<cal_solver, decltype(&cal_free)> solver(handle, cal_free);
    if (code != CAL_OK || cal_solve(solver.get(), &x, nullptr, &result) != CAL_OK)
        return EXIT_FAILURE;
    bool right = std::fabs(x - 1) < 1e-6 && std::fabs(result.z[0] - 4) < 1e-4;
    return result.status == CAL_SOLVED && right ? EXIT_SUCCESS : EXIT_FAILURE;
}
