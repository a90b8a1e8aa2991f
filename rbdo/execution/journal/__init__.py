"""The file in which every finished run is kept, so that a study can resume."""
