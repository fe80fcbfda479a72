"""The layout of the answers, and the kernel that runs the generated loop over it."""
