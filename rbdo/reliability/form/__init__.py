"""The first-order reliability method (FORM): design points, also called most probable points (MPP)."""
