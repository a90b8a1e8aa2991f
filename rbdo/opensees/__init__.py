"""The only importer of openseespy: loading, positioners, pushover, responses and DDM."""
