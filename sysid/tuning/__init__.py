"""PID settings by published rules or by optimisation, and how their loop behaves."""
