"""The tables in which users of R and spreadsheets keep their birds."""
