"""Figures for TensorBoard, reports and papers."""
