"""The checklist's tests, their evidence, verdicts and stored runs."""
