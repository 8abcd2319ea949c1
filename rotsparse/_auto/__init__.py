"""The procedures of `AutoPCE` and `Emulator`: tables of models, which cross-validation chooses among or weights."""
