"""Questions to a fitted model: moments, sensitivities, tails, optima and calibration."""
