"""The staged form: analyses that rbdo runs on a model that the user only builds."""
