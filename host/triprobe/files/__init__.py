"""Reading and writing recordings, results, fixtures, calibrations and Touchstone files."""
