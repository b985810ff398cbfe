"""The PyTorch back end: the networks behind the encoders. Importing any of them loads torch."""
