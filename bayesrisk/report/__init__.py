"""The HTML report, and the folder of files that a run is saved as."""
