"""Timer options: a Fourier mode at a time in ln S, with Laplace transforms in the budget and in time."""
