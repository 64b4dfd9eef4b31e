"""Program MARK's .inp files."""
