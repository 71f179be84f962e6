"""Starting values, found with no help: a grid search and regressions feed a multistart."""
