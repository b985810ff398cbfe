"""Speed, memory and quality measurements on real records. See docs/performance.md."""
