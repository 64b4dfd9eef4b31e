"""Any file in or out: text, tables, archives, workbooks, numbers and atomic writes."""
