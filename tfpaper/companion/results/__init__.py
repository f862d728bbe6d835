"""Results on disk: their format, verdicts, comparison, and the page that shows them."""
