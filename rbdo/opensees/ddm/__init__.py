"""Gradients by the direct differentiation method (DDM), where OpenSees has it exactly."""
