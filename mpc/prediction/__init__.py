"""From a belief and a plan to a prediction: sample paths, of which every figure shown is a summary."""
