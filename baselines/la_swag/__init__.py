"""LA-SWAG, the algorithm of the paper: its start rule, its oracles and its bounds."""
