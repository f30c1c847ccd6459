"""The scikit-learn checks that a method cannot pass by its nature."""

# These need a fit on a tiny 2-D array. test_contract.py checks the same points on each method's own input.
NEED_A_FIT = [
    "check_dict_unchanged",
    "check_dont_overwrite_parameters",
    "check_dtype_object",
    "check_estimators_dtypes",
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_estimators_pickle",
    "check_f_contiguous_array_estimator",
    "check_fit2d_1feature",
    "check_fit2d_1sample",
    "check_fit2d_predict1d",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_fit_score_takes_y",
    "check_methods_sample_order_invariance",
    "check_methods_subset_invariance",
    "check_n_features_in",
    "check_n_features_in_after_fitting",
    "check_pipeline_consistency",
    "check_positive_only_tag_during_fit",
    "check_readonly_memmap_input",
    "check_transformer_data_not_an_array",
    "check_transformer_general",
]

EXPECTED_FAILURES = {
    "rows are time points, so each depends on its neighbours": [
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
    ],
    "a 2-D array is one recording, which gives one row": [
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_transformer_data_not_an_array",
        "check_transformer_general",
    ],
    "the features are tied to times, so a shorter recording is refused": ["check_fit_idempotent"],
    "it compares labelled trials, and a 2-D array is one recording": [
        *NEED_A_FIT,
        "check_estimators_nan_inf",
        "check_transformer_preserve_dtypes",
    ],
    "a sweep needs a baseline and a response, which rows of a few samples lack": NEED_A_FIT,
}
