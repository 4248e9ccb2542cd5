"""An archive's life: migrate, audit, prune, restore and status. They share one ledger."""
