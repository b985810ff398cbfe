"""The PyTorch modules behind the encoders. Importing any of them loads torch."""
