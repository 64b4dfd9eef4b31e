"""Limits on the files that bandkit reads. Each is far above real use."""

MB = 1_000_000

LINE_BYTES = 1 * MB
COLUMNS = 2_000
EXPORT_BYTES = 20_000 * MB  # unpacked; the Lab's whole release is about 13,000 MB
TEXT_BYTES = 100 * MB  # of a file that is read whole, such as .inp or GeoJSON
TABLE_BYTES = 60 * MB
BIRD_TABLE_BYTES = 250 * MB  # with a row for each bird, if every line is one whole row
TABLE_CELLS = 25_000_000
SETTINGS_BYTES = 1 * MB
WORKBOOK_BYTES = 1_000 * MB  # unpacked
WORKBOOK_CELLS = 30_000_000
MEMBERS = 1_000
PACKING_RATIO = 500  # real exports pack about 10 to 1
PACKING_RATIO_FROM = 50 * MB
HEADER_SEARCH_LINES = 50
REJECTED_PERCENT = 2.0
REJECTED_ROWS = 200_000
