"""Models of the parts, written from their datasheets and not from the firmware's drivers."""
