"""Maps to logits."""
