"""The frequency response of a time record, with no model. Start at `estimate.py`."""
