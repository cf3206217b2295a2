"""The pages that readers use: one module for each area."""
