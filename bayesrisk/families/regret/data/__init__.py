"""Reading a table of choices, checking it, and guessing its keys."""
