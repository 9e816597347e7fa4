"""The smoothness study, which measures how a policy's ratio grows with the prediction error."""
