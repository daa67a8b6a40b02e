"""Policies that look beyond one slot, and hand any one-slot scheduler the gains or weights that follow from that."""
