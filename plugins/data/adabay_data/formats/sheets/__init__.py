"""The cells of a workbook's sheets, whichever program saved it."""
