"""The Bayesian inverse: many kinds of load, each weighed by how well it fits the strain."""
