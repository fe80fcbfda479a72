"""Reading a table of returns or prices, checking it, and guessing its keys."""
