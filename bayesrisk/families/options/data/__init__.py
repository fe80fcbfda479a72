"""Reading a table of quotes or densities, and guessing its keys."""
