"""ECGs on a page: its scale, layout and timing, and the digitising of photos and scans."""
