"""End-to-end training of the branches with their fusion."""
