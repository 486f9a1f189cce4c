#include "bindings/arrays.h"
#include "scorers/liars_dice.h"
#include "scorers/phantom.h"

namespace fpsro {
namespace {

// A planner together with what it points into.
struct OwningPlanner {
  py::object scorer;
  Array<double> plan;
  std::unique_ptr<Planner> planner;
  int rows = 0;  // Taken and not yet followed.

  py::tuple Ask(int count) {
    Require(count > 0 && count <= (1 << 20), "ask for 1 to 2^20 states");
    Require(rows == 0, "the last states have no answer yet");
    rows = planner->Take(count);
    const py::ssize_t width = planner->num_features(), actions = planner->num_actions();
    auto features = Zeros<float>({rows, width});
    auto legal = Zeros<bool>({rows, actions});
    float* feature_rows = features.mutable_data();
    bool* legal_rows = legal.mutable_data();
    for (int row = 0; row < rows; ++row) {
      planner->Write(row, feature_rows + row * width, legal_rows + row * actions);
    }
    return py::make_tuple(features, legal);
  }

  void Answer(const Array<double>& probabilities) {
    const py::ssize_t actions = planner->num_actions();
    const double* data = Data(probabilities, {rows, actions});
    for (int row = 0; row < rows; ++row) planner->Follow(row, data + row * actions);
    rows = 0;
  }
};

template <typename Scorer>
const double* PerSequence(const Scorer& scorer, int seat, const Array<double>& array) {
  return Data(array, {scorer.num_sequences(CheckedSeat(seat))});
}

template <typename Scorer>
py::class_<Scorer> BindScorer(py::module_& m, const char* name) {
  return py::class_<Scorer>(m, name)
      .def("num_sequences",
           [](const Scorer& self, int seat) { return self.num_sequences(CheckedSeat(seat)); })
      .def("num_states",
           [](const Scorer& self, int seat) { return self.num_states(CheckedSeat(seat)); })
      .def(
          "planner",
          [](const Scorer& self, int seat, double weight, Array<double> plan, bool for_payoffs) {
            PerSequence(self, seat, plan);
            auto planner = self.Plan(seat, weight, plan.mutable_data(), for_payoffs);
            return OwningPlanner{py::cast(&self), std::move(plan), std::move(planner)};
          },
          "seat"_a, "weight"_a, "plan"_a.noconvert(), "for_payoffs"_a);
}

}  // namespace

void BindScorers(py::module_& m) {
  using Doubles = const Array<double>&;
  py::class_<OwningPlanner>(m, "Planner")
      .def("ask", &OwningPlanner::Ask)
      .def("answer", &OwningPlanner::Answer)
      .def("describe", [](const OwningPlanner& self, int row) {
        Require(row >= 0 && row < self.rows, "no such row");
        return self.planner->Describe(row);
      });
  BindScorer<PhantomScorer>(m, "PhantomScorer")
      .def(py::init<const PhantomBoard&>(), "board"_a)
      .def("locate",
           [](const PhantomScorer& self, int seat, const Array<float>& features) {
             Require(features.ndim() == 2, "features are rows x features");
             const py::ssize_t rows = features.shape(0), width = self.num_features();
             const float* data = Data(features, {rows, width});
             std::vector<int64_t> firsts;
             for (py::ssize_t row = 0; row < rows; ++row) {
               firsts.push_back(self.Locate(CheckedSeat(seat), data + row * width));
             }
             return ToArray(firsts);
           })
      .def(
          "add_payoffs",
          [](const PhantomScorer& self, Doubles first_plan, Doubles second_plan,
             Array<double>& first, Array<double>& second, const py::function& report) {
            PerSequence(self, 0, first), PerSequence(self, 1, second);
            const std::array plans{PerSequence(self, 0, first_plan),
                                   PerSequence(self, 1, second_plan)};
            const std::array payoffs{first.mutable_data(), second.mutable_data()};
            py::gil_scoped_release release;
            self.AddPayoffs(plans, payoffs, [&](double done) {
              py::gil_scoped_acquire acquire;
              report(done);
            });
          },
          "first_plan"_a, "second_plan"_a, "first"_a.noconvert(), "second"_a.noconvert(),
          "report"_a)
      .def(
          "best_response",
          [](const PhantomScorer& self, int seat, Array<double>& payoffs) {
            PerSequence(self, seat, payoffs);
            double* data = payoffs.mutable_data();
            py::gil_scoped_release release;
            return self.BestResponse(seat, data);
          },
          "seat"_a, "payoffs"_a.noconvert());
  BindScorer<LiarsDiceScorer>(m, "LiarsDiceScorer")
      .def(py::init<int, int, int>(), "dice"_a, "sides"_a, "recall"_a)
      .def("best_response",
           [](const LiarsDiceScorer& self, int seat, Doubles opponent_plan) {
             const double* plan = PerSequence(self, seat, opponent_plan);
             py::gil_scoped_release release;
             return self.BestResponse(seat, plan);
           })
      .def("payoff", [](const LiarsDiceScorer& self, Doubles first_plan, Doubles second_plan) {
        const double *first = PerSequence(self, 0, first_plan),
                     *second = PerSequence(self, 1, second_plan);
        py::gil_scoped_release release;
        return self.Payoff(first, second);
      });
}

}  // namespace fpsro
