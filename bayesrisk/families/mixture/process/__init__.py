"""The earnings process: types, a person effect, a persistent shock and a transitory one, with controls beside them."""
