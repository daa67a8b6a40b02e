"""The experiments of Yi and Caire's paper, which `tin-gym reproduce` runs."""
