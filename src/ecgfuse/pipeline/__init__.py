"""The stages, each a module with a `run(study)` that reads and writes the study's files."""
