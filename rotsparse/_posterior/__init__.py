"""How wrong a model may be. Every interval, draw and error bar comes from `posterior_of`."""
