// NumPy arrays at the boundary. Shapes and indices are checked here or below, never assumed.
// Calls that mutate an object keep the GIL, so that threads sharing one cannot corrupt it.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "check.h"

namespace fpsro {

namespace py = pybind11;
using namespace pybind11::literals;

// Without forcecast NumPy converts only where nothing is lost: floats are no indices.
template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using Shape = std::vector<py::ssize_t>;

template <typename T>
const T* Data(const Array<T>& array, const Shape& shape) {
  Require(Shape(array.shape(), array.shape() + array.ndim()) == shape, "wrong array shape");
  Require(reinterpret_cast<uintptr_t>(array.data()) % alignof(T) == 0, "misaligned array");
  return array.data();
}

inline float* Writable(Array<float>& array, const Shape& shape) {
  Data(array, shape);
  return array.mutable_data();
}

template <typename T>
std::vector<T> Vector(const Array<T>& array) {
  const T* data = Data(array, {array.size()});
  return {data, data + array.size()};
}

inline std::vector<int> Indices(const Array<int64_t>& array) {
  const auto wide = Vector(array);
  for (int64_t index : wide) Require(index == static_cast<int>(index), "index out of range");
  return {wide.begin(), wide.end()};
}

template <typename T>
Array<T> ToArray(const std::vector<T>& values) {
  return Array<T>(values.size(), values.data());
}

template <typename T>
Array<T> Zeros(const Shape& shape) {
  Array<T> array(shape);
  std::memset(array.mutable_data(), 0, array.nbytes());
  return array;
}

inline const double* Finite(const Array<double>& array, py::ssize_t size) {
  const double* data = Data(array, {size});
  Require(std::all_of(data, data + size, [](double x) { return std::isfinite(x); }),
          "the array must be finite");
  return data;
}

inline int CheckedSeat(int seat) {
  Require(seat == 0 || seat == 1, "a seat is 0 or 1");
  return seat;
}

}  // namespace fpsro
