"""The slow analyses of a saved model: added noise, explanations and t-SNE."""
