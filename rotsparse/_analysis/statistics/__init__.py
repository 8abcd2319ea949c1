"""Questions put to a fitted model.

They ask it for values, draws and its distribution; a polynomial also has exact formulas.
"""
