"""The only importer of openseespy: scripts, the staged form and their DDM."""
