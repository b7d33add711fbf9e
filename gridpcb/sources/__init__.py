"""How much is emitted: estimates, decline, and the split between sites and areas."""
