"""The language server, through which other editors get what the workbench's has."""
