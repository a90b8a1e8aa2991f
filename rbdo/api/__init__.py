"""The public calls. Each checks its arguments, opens a study, and hands its evaluator to one analysis."""
