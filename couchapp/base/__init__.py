"""What every other package uses: errors, documents, JSON, CSV, safe writes, progress, helper processes, HTTP."""
