"""What has come of each stage of the work: the file, the fit, and the loop."""
