// Turning a policy into a plan, for a game too large to list its states' features at once.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace fpsro {

// Walks one seat's own states, and adds a weight times a policy's plan to an array. It asks for
// the policy only where the seat has a choice and its own reach is positive.
class Planner {
 public:
  virtual ~Planner() = default;
  virtual int num_features() const = 0;
  virtual int num_actions() const = 0;
  // Takes up to `count` of the states that wait, and returns how many: 0 once the plan is whole.
  virtual int Take(int count) = 0;
  // Sets a taken state's features and legal actions, in zeroed rows.
  virtual void Write(int row, float* features, bool* legal) const = 0;
  // Follows a taken state's probabilities, which are by action.
  virtual void Follow(int row, const double* probabilities) = 0;
  // What the seat knows at a taken state, in words.
  virtual std::string Describe(int row) const = 0;
};

// Moves the newest visits to `taken`. Going deep first keeps few of them waiting.
template <typename Visit>
int TakeLast(std::vector<Visit>& waiting, int count, std::vector<Visit>& taken) {
  const auto first = waiting.end() - std::min<size_t>(count, waiting.size());
  taken.assign(first, waiting.end());
  waiting.erase(first, waiting.end());
  return static_cast<int>(taken.size());
}

}  // namespace fpsro
