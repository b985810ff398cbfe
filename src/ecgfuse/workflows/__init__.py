"""Jobs that run several stages outside DVC: the audit, external evaluation and sweeps."""
