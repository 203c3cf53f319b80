"""What an editor needs to know of a model as it is typed. The workbench and `lsp` share it."""
