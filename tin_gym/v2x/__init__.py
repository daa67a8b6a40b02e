"""The vehicular setting of Liang, Ye and Li."""
