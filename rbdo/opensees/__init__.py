"""The only package that imports openseespy. It runs scripts and the staged form, and differentiates them."""
