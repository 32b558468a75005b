"""Confidence intervals and tests for contrasts. `choice.inference_for` is the way in."""
