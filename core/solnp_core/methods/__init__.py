"""The local methods. Each holds only how it chooses a step; `local.driver` does the rest."""
