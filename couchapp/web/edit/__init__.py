"""The pages for cataloguers, which `serve --edit` adds under /-/edit."""
