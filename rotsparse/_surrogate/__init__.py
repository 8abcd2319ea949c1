"""What an `Emulator` keeps of its fit: a stack of base models, its error model and its posterior."""
