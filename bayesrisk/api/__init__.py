"""The public objects. They are thin: each holds a record, and hands that to the layers below."""
