// Projected replicator dynamics (Lanctot et al., A Unified Game-Theoretic Approach to Multiagent
// Reinforcement Learning).
#pragma once

#include <utility>
#include <vector>

namespace fpsro {

// Moves `point` to the nearest distribution whose entries are all at least `floor`.
void ProjectOnSimplex(std::vector<double>& point, double floor);

// Returns the mean row and column strategies over the uniform pair and `steps` steps from it.
// `payoffs` is the row player's, in row-major order.
std::pair<std::vector<double>, std::vector<double>> Replicate(const double* payoffs, int rows,
                                                              int columns, int steps,
                                                              double step_size, double floor);

// The same for any seats and payoffs. `payoffs` is seats x sizes[0] x sizes[1] ..., row-major.
std::vector<std::vector<double>> ReplicateSeats(const double* payoffs,
                                                const std::vector<int>& sizes, int steps,
                                                double step_size, double floor);

}  // namespace fpsro
