"""Slow looks at a saved model: noise, explanations, embeddings and export."""
