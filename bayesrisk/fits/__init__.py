"""The records that the layers above work on: a family, a model of some data, and a fit of that model."""
