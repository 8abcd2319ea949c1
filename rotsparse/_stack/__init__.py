"""The emulator's base models, their weights and its error model."""
