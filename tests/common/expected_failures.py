"""The scikit-learn checks that a method cannot pass by its nature."""

EXPECTED_FAILURES = {
    "rows are time points, so each depends on its neighbours": [
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
    ],
}
