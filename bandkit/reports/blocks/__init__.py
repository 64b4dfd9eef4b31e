"""Pages, tables and labels, from which every report is built."""
