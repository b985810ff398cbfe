"""What programs use: saved models, and estimators for scikit-learn. Both call the core."""
