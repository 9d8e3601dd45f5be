"""The Bayesian inverse: many kinds of load, each weighed by how well the solid model makes it fit the strain."""
