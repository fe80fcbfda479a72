"""The model families, each in a folder of its own. ``loading.py`` lists them."""
