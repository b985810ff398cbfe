"""Self-contained HTML pages: no scripts, no network, and the same bytes on every rebuild."""
