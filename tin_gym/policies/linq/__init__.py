"""FlashLinQ, ITLinQ and ITLinQ+: rules that admit links one after another."""
