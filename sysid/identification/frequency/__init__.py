"""Transfer functions from frequency records, alone or together with time records."""
