"""Private: tests on samples. Import `dominance_test` from `riskorder`."""
