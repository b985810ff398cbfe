"""The whole reading of a recording: measurements, rhythm, findings, beats and events."""
