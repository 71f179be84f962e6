"""The system that is to be reduced, whatever it was given as."""
