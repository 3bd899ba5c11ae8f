"""Sparse recovery by hierarchical Bayesian IAS."""
