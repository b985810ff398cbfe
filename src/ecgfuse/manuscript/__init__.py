"""What a paper needs from a finished study: figures, tables, a Methods text and references."""
