"""A study on disk: its paths, its stored segments, and the hashes of the code that it runs."""
