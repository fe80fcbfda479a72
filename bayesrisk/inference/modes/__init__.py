"""A posterior with several modes: finding them, telling whether chains pass between them, and sampling all at once."""
