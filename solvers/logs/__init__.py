"""The log of a search: a CSV file with a row for each evaluation."""
