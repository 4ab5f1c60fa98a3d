"""The handheld's own calibration and touch-up, and the arithmetic that they share."""
