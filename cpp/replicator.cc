#include "replicator.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "check.h"
#include "vectorised.h"

namespace fpsro {
namespace {

// out = weights' * matrix, row by row: that form vectorises without reordering any sum.
FPSRO_VECTORISED void CombineRows(const double* __restrict matrix, const double* __restrict weights,
                                  int64_t rows, int64_t columns, double* __restrict out) {
  std::fill_n(out, columns, 0.0);
  int64_t i = 0;
  for (; i + 4 <= rows; i += 4) {
    const double* row = matrix + i * columns;
    for (int64_t j = 0; j < columns; ++j) {
      out[j] += (weights[i] * row[j] + weights[i + 1] * row[columns + j]) +
                (weights[i + 2] * row[2 * columns + j] + weights[i + 3] * row[3 * columns + j]);
    }
  }
  for (; i < rows; ++i) {
    for (int64_t j = 0; j < columns; ++j) out[j] += weights[i] * matrix[i * columns + j];
  }
}

struct Player {
  Player(int size, int opponents)
      : strategy(size, 1.0 / size),
        sum(strategy),
        values(size),
        payoffs(static_cast<size_t>(size) * opponents) {}

  void Face(const std::vector<double>& opponents) {
    CombineRows(payoffs.data(), opponents.data(), opponents.size(), values.size(), values.data());
  }

  void Move(double step_size, double floor) {
    const double value = std::inner_product(values.begin(), values.end(), strategy.begin(), 0.0);
    for (size_t i = 0; i < values.size(); ++i) {
      strategy[i] += step_size * strategy[i] * (values[i] - value);
    }
    ProjectOnSimplex(strategy, floor);
    for (size_t i = 0; i < values.size(); ++i) sum[i] += strategy[i];
  }

  std::vector<double> Mean(int steps) const {
    std::vector<double> mean = sum;
    for (double& entry : mean) entry /= steps + 1.0;
    return mean;
  }

  std::vector<double> strategy, sum, values;
  std::vector<double> payoffs;  // The opponents' tuples of strategies x this player's strategies.
};

}  // namespace

// Michelot's method: raise a common shift until the entries left above the floor sum right.
void ProjectOnSimplex(std::vector<double>& point, double floor) {
  const int64_t size = point.size();
  Require(size > 0 && floor >= 0 && floor * size < 1, "the floor leaves no room on the simplex");
  double shift = -INFINITY;
  for (int64_t previous = size + 1;;) {
    double sum = 0;
    int64_t above = 0;
    for (double entry : point) {
      if (entry - shift > floor) sum += entry, ++above;
    }
    if (above >= previous || above == 0) break;
    previous = above;
    shift = (sum + floor * (size - above) - 1) / above;
  }
  for (double& entry : point) entry = std::max(entry - shift, floor);
}

std::pair<std::vector<double>, std::vector<double>> Replicate(const double* payoffs, int rows,
                                                              int columns, int steps,
                                                              double step_size, double floor) {
  Require(rows > 0 && columns > 0, "the matrix is empty");
  Require(steps > 0 && step_size > 0 && std::isfinite(step_size), "steps must be positive");
  Player row(rows, columns), column(columns, rows);
  for (int64_t i = 0; i < rows; ++i) {
    for (int64_t j = 0; j < columns; ++j) {
      Require(std::isfinite(payoffs[i * columns + j]), "payoffs must be finite");
      row.payoffs[j * rows + i] = payoffs[i * columns + j];
      column.payoffs[i * columns + j] = -payoffs[i * columns + j];
    }
  }
  // In an antisymmetric game both players follow one trajectory.
  const bool symmetric = rows == columns && row.payoffs == column.payoffs;
  for (int step = 0; step < steps; ++step) {
    row.Face((symmetric ? row : column).strategy);
    if (!symmetric) {
      column.Face(row.strategy);
      column.Move(step_size, floor);
    }
    row.Move(step_size, floor);
  }
  return {row.Mean(steps), (symmetric ? row : column).Mean(steps)};
}

std::vector<std::vector<double>> ReplicateSeats(const double* payoffs,
                                                const std::vector<int>& sizes, int steps,
                                                double step_size, double floor) {
  Require(steps > 0 && step_size > 0 && std::isfinite(step_size), "steps must be positive");
  int64_t tuples = 1;
  for (int size : sizes) tuples *= size;
  Require(tuples > 0, "a seat has no strategies");
  std::vector<Player> players;
  int64_t later = tuples;  // The number of tuples of the seats after this one.
  for (int size : sizes) {
    Player& player = players.emplace_back(size, tuples / size);
    later /= size;
    for (int64_t i = 0; i < tuples; ++i, ++payoffs) {
      Require(std::isfinite(*payoffs), "payoffs must be finite");
      player.payoffs[(i / later / size * later + i % later) * size + i / later % size] = *payoffs;
    }
  }
  std::vector<double> others, longer;
  for (int step = 0; step < steps; ++step) {
    for (Player& player : players) {
      others.assign(1, 1.0);
      for (const Player& other : players) {
        if (&other == &player) continue;
        longer.resize(others.size() * other.strategy.size());
        double* out = longer.data();
        for (double weight : others) {
          for (double probability : other.strategy) *out++ = weight * probability;
        }
        others.swap(longer);
      }
      player.Face(others);
    }
    for (Player& player : players) player.Move(step_size, floor);
  }
  std::vector<std::vector<double>> means;
  for (const Player& player : players) means.push_back(player.Mean(steps));
  return means;
}

}  // namespace fpsro
