#include "evaluate.h"

#include <algorithm>
#include <numeric>

namespace fpsro {

void Plan(const Sequences& seat, const double* behaviour, double* plan) {
  plan[0] = 1;
  for (int state = 0; state < seat.num_states(); ++state) {
    const double reach = plan[seat.parent[state]];
    for (int i = seat.first[state]; i < seat.first[state + 1]; ++i) plan[i] = reach * behaviour[i];
  }
}

void Behaviour(const Sequences& seat, const double* plan, double* behaviour) {
  behaviour[0] = 1;
  for (int state = 0; state < seat.num_states(); ++state) {
    const int first = seat.first[state], last = seat.first[state + 1];
    const double reach = std::accumulate(plan + first, plan + last, 0.0);
    for (int i = first; i < last; ++i) {
      behaviour[i] = reach > 0 ? plan[i] / reach : 1.0 / (last - first);
    }
  }
}

void SequencePayoffs(const Tree& tree, int seat, const double* opponent_plan, double* payoffs) {
  std::fill_n(payoffs, tree.seats[seat].size(), 0.0);
  const double sign = seat == 0 ? 1 : -1;
  for (const Payoff& entry : tree.payoffs) {
    payoffs[entry.sequence[seat]] += sign * entry.value * opponent_plan[entry.sequence[1 - seat]];
  }
}

double BestResponse(const Sequences& seat, const double* payoffs, double tie, double* behaviour) {
  std::vector<double> values(payoffs, payoffs + seat.size());
  std::fill_n(behaviour, seat.size(), 0.0);
  behaviour[0] = 1;
  for (int state = seat.num_states() - 1; state >= 0; --state) {
    const auto first = values.begin() + seat.first[state],
               last = values.begin() + seat.first[state + 1], best = std::max_element(first, last);
    behaviour[best - values.begin()] = 1;
    if (tie >= 0) {
      const auto ties = [&](double value) { return value >= *best - tie; };
      const double share = 1.0 / std::count_if(first, last, ties);
      for (auto at = first; at != last; ++at) behaviour[at - values.begin()] = share * ties(*at);
    }
    values[seat.parent[state]] += *best;
  }
  return values[0];
}

}  // namespace fpsro
