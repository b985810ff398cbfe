"""Prediction with a saved model. It loads PyTorch only for an encoder that needs it."""
