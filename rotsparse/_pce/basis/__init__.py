"""Multi-indices, and the orthonormal polynomials that they name."""
