"""`radconv migrate`: discovery, planning, the ledger and the executors."""
